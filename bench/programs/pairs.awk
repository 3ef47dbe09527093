# Makes up n lines, and counts and lists the pairs of words in them.
BEGIN {
    for (i = 0; i < n; i++) {
        line = sprintf("w%d w%d w%d w%d", i % 211, i * 31 % 307, i * 7919 % 401, i % 13)
        for (j = split(line, words) - 1; j > 0; j--) {
            count[words[j], words[j + 1]]++
            places[words[j], words[j + 1]] = places[words[j], words[j + 1]] " " i
        }
    }
    for (pair in count)
        total += count[pair] * length(places[pair])
    print length(count), total
}

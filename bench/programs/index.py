# Makes up argv[1] records, passes them through JSON, and indexes them by their words.
import collections
import json
import sys

records = [
    {
        "id": i,
        "title": f"item {i * 7919 % 1009} of group {i % 97}",
        "tags": [f"tag-{i * j % 211}" for j in range(i % 7)],
    }
    for i in range(int(sys.argv[1]))
]
places = collections.defaultdict(list)
for record in json.loads(json.dumps(records)):
    for word in record["title"].split() + record["tags"]:
        places[word].append((record["id"], word.upper()))
for word in sorted(places, key=lambda word: (-len(places[word]), word))[:10]:
    print(word, len(places[word]))

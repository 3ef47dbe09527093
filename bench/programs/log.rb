# Makes up a web server's log of ARGV[0] lines, parses it, and sums it by path.
lines = Array.new(Integer(ARGV[0])) do |i|
  "client-#{i * 7919 % 1009} GET /shop/#{i % 97}/item-#{i * 31 % 499}?q=#{'x' * (i % 200)} #{i % 5000}"
end
hits = lines.map do |line|
  client, _, target, bytes = line.split
  { client: client, path: target[/[^?]*/], parts: target.split('/'), bytes: Integer(bytes) }
end
sums = hits.group_by { |hit| hit[:path] }.transform_values { |all| all.sum { |hit| hit[:bytes] } }
sums.min_by(10) { |path, sum| [-sum, path] }.each { |path, sum| puts "#{path} #{sum}" }

-- Builds arg[1] trees of expressions and prints each to a string. The latest hundred stay live.
local function build(depth, seed)
    if depth == 0 then
        return { name = "x" .. seed % 1009 }
    end
    return { build(depth - 1, seed * 3 + 1), build(depth - 1, seed * 5 + 2), sign = seed % 2 == 0 and "+" or "*" }
end

local function show(tree)
    return tree.name or "(" .. show(tree[1]) .. tree.sign .. show(tree[2]) .. ")"
end

local kept, length = {}, 0
for i = 1, tonumber(arg[1]) do
    local tree = build(4 + i % 6, i)
    kept[i % 100] = tree
    length = length + #show(tree)
end
print(length)

-- A page for Apache's mod_lua: a table of a shop's items.
function handle(request)
    local rows = {}
    for i = 1, 100 do
        local item = { name = "item " .. i * 7919 % 1009, cents = i * 104729 % 10000 }
        rows[i] = string.format("<tr><td>%s</td><td>%d</td></tr>", item.name, item.cents)
    end
    table.sort(rows)
    request.content_type = "text/html"
    request:puts("<table>" .. table.concat(rows, "\n") .. "</table>\n")
    return apache2.OK
end

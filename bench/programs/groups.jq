# Makes up $n orders, passes them through JSON, and sums them by customer.
[range($n) | {id: ., customer: "customer \(. * 7919 % 1009)", lines: [range(. % 5) | {cents: (. * 250)}]}]
| tojson | fromjson
| group_by(.customer)
| map({customer: .[0].customer, cents: ([.[].lines[].cents] | add)})
| sort_by(.cents, .customer) | .[-10:]

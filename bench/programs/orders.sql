-- Fills, indexes, joins and rewrites a database of @n orders.
CREATE TABLE customer(id INTEGER PRIMARY KEY, name TEXT);
CREATE TABLE purchase(id INTEGER PRIMARY KEY, customer INTEGER, cents INTEGER, note TEXT);

WITH RECURSIVE count(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM count WHERE i < @n)
INSERT INTO purchase
SELECT i, i * 7919 % (@n / 10), i * 104729 % 10000,
       json_object('item', printf('item-%d', i * 31 % 997), 'text', printf('%.*c', i % 200, 'x'))
FROM count;
INSERT INTO customer SELECT DISTINCT customer, printf('customer %x', customer * 40503) FROM purchase;
CREATE INDEX by_customer ON purchase(customer);

SELECT name, sum(cents), length(group_concat(note)) FROM customer JOIN purchase
ON purchase.customer = customer.id GROUP BY name ORDER BY 2 DESC, 1 LIMIT 10;
SELECT json_extract(note, '$.item'), count(*) FROM purchase GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10;

UPDATE purchase SET note = json_set(upper(note), '$.paid', cents) WHERE id % 3 = 0;
DELETE FROM purchase WHERE id % 5 = 0;
SELECT count(DISTINCT note), sum(length(replace(note, 'x', 'yy'))) FROM purchase;

-- A result such as <0.2 is stored as its number, with a modifier.
SELECT *, upper(trim(comparison::VARCHAR)) IN ('LT', 'LE', 'GT', 'GE') AS is_limit
FROM mapped

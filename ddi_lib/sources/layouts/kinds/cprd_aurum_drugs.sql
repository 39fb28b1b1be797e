-- An issue is never reversed, so a negative number is an error of entry, and says nothing.
SELECT * REPLACE (
    CASE WHEN NOT starts_with(trim(days_supply::VARCHAR), '-') THEN days_supply END AS days_supply,
    CASE WHEN NOT starts_with(trim(quantity::VARCHAR), '-') THEN quantity END AS quantity
)
FROM mapped

SELECT *, upper(trim(destination::VARCHAR)) = 'SH' AS is_ongoing
FROM mapped

-- A diagnosis or a procedure is principal or secondary, and has no other order.
SELECT *, CASE upper(trim(pdx::VARCHAR)) WHEN 'P' THEN 1 WHEN 'S' THEN 2 END AS position
FROM mapped

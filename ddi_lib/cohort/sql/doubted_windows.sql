-- A doubtful record with no start, or no end, may lie anywhere on that side.
SELECT concept::VARCHAR, cause, is_common, count(DISTINCT entry)
FROM {doubtful}
JOIN windows USING (patient_id)
WHERE list_contains({concepts}, concept::VARCHAR)
    AND opens < closes AND coalesce(start_time < closes, true) AND coalesce(end_time >= opens, true)
GROUP BY ALL
ORDER BY ALL

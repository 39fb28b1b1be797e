-- Count the entries whose window may hold a doubtful record, by its concept and the cause of the doubt.
SELECT concept::VARCHAR, cause, is_common, count(DISTINCT entry)
FROM {doubtful}
JOIN windows USING (patient_id)
WHERE list_contains({concepts}, concept::VARCHAR) AND {may_be_in_window}
GROUP BY ALL
ORDER BY ALL

-- Count the timed entries with a dated record on their own day, where the window opens or closes within that day.
SELECT concept::VARCHAR, count(DISTINCT entry)
FROM (FROM {records} WHERE is_date AND {has_own_time} AND list_contains({concepts}, concept::VARCHAR))
JOIN windows USING (patient_id)
WHERE first_instant = index_time::DATE AND index_time > first_instant
    AND (
        (opens > first_instant AND opens::DATE = first_instant AND last_instant < opens)
        OR (planned_end > first_instant AND planned_end::DATE = first_instant)
    )
GROUP BY ALL
ORDER BY ALL

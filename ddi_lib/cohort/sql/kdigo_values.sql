-- Staging is slow, so it gets only the values that bear on a window. The last before index_time can be of any age.
SELECT patient_id, time, value
FROM {values}
JOIN (
    SELECT patient_id, min(opens) - INTERVAL 7 DAYS AS earliest, max(greatest(closes, index_time)) AS latest
    FROM windows
    GROUP BY patient_id
) USING (patient_id)
WHERE time < latest AND (time >= earliest OR {needs_value_at_index})

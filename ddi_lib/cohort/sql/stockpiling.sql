-- An early refill starts when the supply before it runs out. So a supply ends at the latest, over this
-- dispensing and the earlier ones, of its start plus all that was dispensed from then on.
SELECT patient_id, role, start_time,
    make_timestamp((dispensed + max(epoch_us(start_time) - dispensed + length) OVER so_far)::BIGINT) AS end_time
FROM (
    SELECT *, sum(length) OVER (PARTITION BY patient_id, role ORDER BY start_time) AS dispensed
    FROM (
        SELECT patient_id, role, start_time, sum(epoch_us(end_time) - epoch_us(start_time)) AS length
        FROM records GROUP BY ALL
    )
)
WINDOW so_far AS (PARTITION BY patient_id, role ORDER BY start_time)

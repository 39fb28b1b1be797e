-- An early refill starts when the supply before it runs out. So a supply ends at the latest, over this
-- dispensing and the earlier ones, of its start plus all that was dispensed from then on.
-- Times are held to the years 1 to 9999: an infinite one has no microseconds, and far ends would overflow.
SELECT patient_id, drug, start_time, make_timestamp(least(
    dispensed + max(epoch_us(start_time) - dispensed + length) OVER so_far,
    epoch_us(TIMESTAMP '10000-01-01')
)::BIGINT) AS end_time
FROM (
    SELECT *, sum(length) OVER (PARTITION BY patient_id, drug ORDER BY start_time) AS dispensed
    FROM (
        SELECT patient_id, drug, start_time, sum(epoch_us(end_time) - epoch_us(start_time)) AS length
        FROM (
            SELECT * REPLACE (
                greatest(start_time, TIMESTAMP '0001-01-01') AS start_time,
                least(end_time, TIMESTAMP '10000-01-01') AS end_time
            )
            FROM records
        )
        GROUP BY ALL
    )
)
WINDOW so_far AS (PARTITION BY patient_id, drug ORDER BY start_time)

-- Set the events that an outcome may have lost with one concept's doubtful records beside those that it has.
WITH with_event AS (SELECT DISTINCT entry FROM ({events})),

-- A record with no time lies in the window as often as the concept's other records do.
placed AS (
    SELECT coalesce(avg((entry IN (FROM with_event))::INTEGER), 1) AS chance
    FROM windows
    WHERE patient_id IN (SELECT patient_id FROM {records} WHERE concept = {concept})
),

lost AS (
    SELECT cause, entry, max(if(start_time IS NULL, chance, 1)) AS chance
    FROM {doubtful}
    JOIN windows USING (patient_id)
    CROSS JOIN placed
    WHERE concept = {concept} AND {may_be_in_window} AND entry NOT IN (FROM with_event)
    GROUP BY ALL
)

SELECT cause, count(*), sum(chance), (SELECT count(*) FROM with_event)
FROM lost
GROUP BY cause
ORDER BY cause

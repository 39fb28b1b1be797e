-- Values at the same instant are averaged first.
INSERT INTO found
SELECT entry, measurement, CASE measurement {summaries} END, NULL
FROM (
    SELECT entry, measurement, time, favg(value) AS value
    FROM ({values})
    JOIN ({wanted}) USING (concept)
    JOIN windows USING (patient_id)
    WHERE value IS NOT NULL AND time >= opens AND time < closes
    GROUP BY ALL
)
GROUP BY entry, measurement

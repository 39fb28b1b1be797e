-- Values at the same instant, or with only the same date, have no order and are averaged first. The extremes are not.
INSERT INTO found
SELECT entry, measurement, CASE measurement {summaries} END, NULL
FROM (
    SELECT entry, measurement, first_instant AS time, favg({value}) AS value, min({value}) AS lowest, max({value}) AS highest
    FROM {records} WHERE {value} IS NOT NULL GROUP BY ALL
)
GROUP BY entry, measurement

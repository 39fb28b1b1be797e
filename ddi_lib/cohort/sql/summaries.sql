-- Values at the same instant are averaged first.
INSERT INTO found
SELECT entry, measurement, CASE measurement {summaries} END, NULL
FROM (SELECT entry, measurement, first_instant AS time, favg({value}) AS value FROM {records} WHERE {value} IS NOT NULL GROUP BY ALL)
GROUP BY entry, measurement

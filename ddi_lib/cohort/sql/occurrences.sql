INSERT INTO found
SELECT entry, measurement, {tally}, min(greatest(onset, opens))
FROM {records}
GROUP BY entry, measurement

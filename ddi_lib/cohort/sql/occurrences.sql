INSERT INTO found
SELECT entry, measurement, {tally}, min(greatest(onset, opens))
FROM {held}
GROUP BY entry, measurement

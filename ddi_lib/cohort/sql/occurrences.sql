-- The onset of a record that was under way is before the window opens.
INSERT INTO found
SELECT entry, measurement, {tally}, min(onset)
FROM {records}
GROUP BY entry, measurement

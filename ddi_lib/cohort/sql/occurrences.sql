-- The records that overlap each window. An event is a record whose first instant is its last.
INSERT INTO found
SELECT entry, measurement, count(*), min(greatest(first_instant, opens))
FROM ({records})
JOIN ({wanted}) USING (concept)
JOIN windows USING (patient_id)
WHERE first_instant < closes AND last_instant >= opens AND opens < closes
GROUP BY entry, measurement

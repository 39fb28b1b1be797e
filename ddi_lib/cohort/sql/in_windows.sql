-- Find the records that overlap each window. An event is a record whose first instant is its last.
SELECT *, first_instant AS onset
FROM {records}
JOIN (FROM (VALUES {wanted}) AS wanted(measurement, concept)) USING (concept)
JOIN windows USING (patient_id)
WHERE first_instant < closes AND last_instant >= opens AND opens < closes

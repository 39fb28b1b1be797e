-- The records that overlap each window. An event at an instant is a record of the least possible length.
INSERT INTO found
SELECT entry, measurement, count(*), min(greatest(record.start_time, anchor.index_time + span.opens))
FROM ({records}) AS record
JOIN anchors AS anchor USING (patient_id)
JOIN (FROM spans WHERE form IN ('any', 'count')) AS span USING (concept)
WHERE greatest(record.start_time, anchor.index_time + span.opens) < least(record.end_time, closing(anchor, span))
GROUP BY entry, measurement

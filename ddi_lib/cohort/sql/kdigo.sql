-- Find the first creatinine value in the window that reaches the stage.
INSERT INTO found
SELECT entry, {measurement}, 1, min(series.time)
FROM (
    SELECT own.*, earlier.value AS at_index
    FROM (FROM windows SEMI JOIN series USING (patient_id)) AS own
    ASOF LEFT JOIN series AS earlier ON own.patient_id = earlier.patient_id AND own.index_time > earlier.time
)
JOIN series USING (patient_id)
WHERE series.time >= opens AND series.time < closes AND kdigo_stage(series.value, low_48h, {baseline}) >= {stage}
GROUP BY entry

-- The first creatinine value in the window that reaches the stage.
INSERT INTO found
SELECT entry, measurement, 1, min(series.time)
FROM (
    SELECT anchors.*, earlier.value AS at_index
    FROM anchors
    ASOF LEFT JOIN series AS earlier ON anchors.patient_id = earlier.patient_id AND anchors.index_time > earlier.time
) AS anchor
JOIN series USING (patient_id)
JOIN spans AS span ON span.measurement = {measurement} AND span.form = 'kdigo'
WHERE series.time >= anchor.index_time + span.opens
    AND series.time < closing(anchor, span)
    AND kdigo_stage(series.value, low_48h, {baseline}) >= {stage}
GROUP BY entry, measurement

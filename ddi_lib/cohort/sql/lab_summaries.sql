-- Values at the same instant are averaged first.
INSERT INTO found
SELECT
    entry,
    measurement,
    CASE any_value(form)
        WHEN 'first' THEN arg_min(value, time)
        WHEN 'last' THEN arg_max(value, time)
        WHEN 'min' THEN min(value)
        WHEN 'max' THEN max(value)
        ELSE favg(value)
    END,
    NULL
FROM (
    SELECT entry, measurement, form, time, favg(lab.value) AS value
    FROM ({values}) AS lab
    JOIN anchors AS anchor USING (patient_id)
    JOIN (FROM spans WHERE form NOT IN ('any', 'count', 'kdigo')) AS span USING (concept)
    WHERE lab.value IS NOT NULL AND time >= anchor.index_time + span.opens AND time < closing(anchor, span)
    GROUP BY ALL
)
GROUP BY entry, measurement

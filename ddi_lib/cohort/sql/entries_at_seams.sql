CREATE TEMP TABLE at_seams AS
SELECT "ddi:entry" AS entry, follows, is_followed, index_time = own.period_start AS opens_period
FROM {entries} AS own
JOIN (SELECT DISTINCT * FROM {seams}) AS seam ON own.patient_id = seam.patient_id
    AND own.period_start = seam.period_start AND coalesce(own.period_end, 'infinity') = seam.period_end

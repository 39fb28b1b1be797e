-- Nothing is recorded after a practice's last collection date. `least` passes over a missing date.
SELECT
    patid AS patient_id,
    regstartdate AS start_time,
    least(regenddate, cprd_ddate, collected) AS end_time,
    region,
    CASE WHEN collected IS NULL THEN
        'The practice files have no last collection date for these patients, so they count as observed after it. '
        || 'Add the missing file, or correct its pracid and lcd.'
    END AS "ddi:warning"
FROM patient
LEFT JOIN (
    SELECT pracid::VARCHAR AS practice, max(lcd) AS collected, min(region) AS region FROM practice GROUP BY ALL
) ON practice = patient.pracid::VARCHAR

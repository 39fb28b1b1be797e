-- Nothing is recorded after a practice's last collection date. `least` passes over a missing date.
SELECT
    patid AS patient_id,
    regstartdate AS start_time,
    least(regenddate, cprd_ddate, collected) AS end_time,
    region,
    CASE WHEN collected IS NULL THEN 'no_collection_date' END AS "ddi:check"
FROM patient
LEFT JOIN (
    SELECT pracid::VARCHAR AS practice, max(lcd) AS collected, min(region) AS region FROM practice GROUP BY ALL
) ON practice = patient.pracid::VARCHAR

-- Medical (I) and drug (D) coverage have rows of their own. A patient who has both is observed while both hold.
-- `least` passes over a missing end.
WITH spells AS (
    SELECT * REPLACE (upper(trim(basis::VARCHAR)) AS basis) FROM mapped
), drug_coverage AS (
    SELECT DISTINCT patient_id AS patient, start_time AS opens, end_time AS closes FROM spells WHERE basis = 'D'
)
SELECT
    spells.* REPLACE (
        CASE WHEN start_time IS NOT NULL THEN greatest(start_time, opens) END AS start_time,
        least(end_time, closes) AS end_time
    ),
    CASE
        WHEN basis = 'D' THEN 'The enrolment is drug coverage, which alone is no period'
        WHEN basis = 'I' AND patient IS NULL AND patient_id IN (SELECT patient FROM drug_coverage)
        THEN 'The medical coverage lies outside the patient''s drug coverage'
    END AS "ddi:dropped",
    CASE
        WHEN opens > start_time OR closes < end_time OR (closes IS NOT NULL AND end_time IS NULL)
        THEN 'The medical coverage is cut to the patient''s drug coverage'
    END AS "ddi:repaired"
FROM spells
LEFT JOIN drug_coverage
    ON patient = CASE WHEN basis = 'I' THEN patient_id END
    AND coalesce(opens <= end_time, true) AND coalesce(closes >= start_time, true)

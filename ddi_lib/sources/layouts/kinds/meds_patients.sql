-- The standard fixes MEDS_BIRTH and MEDS_DEATH. The other codes are those of its usual converters.
SELECT
    subject_id AS patient_id,
    min(time) FILTER (code IN ('DOB', 'SNOMED/184099003') OR starts_with(code, 'MEDS_BIRTH')) AS birth_date,
    min(time) FILTER (code = 'SNOMED/419620001' OR starts_with(code, 'MEDS_DEATH')) AS death_date,
    min(
        CASE regexp_extract(code, '\d+$')
            WHEN '8507' THEN 'M'
            WHEN '8532' THEN 'F'
            ELSE upper(regexp_extract(code, '/+(.)', 1))
        END
    ) FILTER (regexp_matches(code, '(?i)^(mimic_iv_)?(gender|sex)/+.')) AS sex
FROM events
GROUP BY subject_id

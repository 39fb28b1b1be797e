-- The standard fixes the codes of birth and death. DOB and the codes of sex are those of its usual converters.
SELECT
    subject_id AS patient_id,
    min(time) FILTER (code = 'DOB' OR starts_with(code, 'MEDS_BIRTH')) AS birth_date,
    min(time) FILTER (starts_with(code, 'MEDS_DEATH')) AS death_date,
    min(upper(regexp_extract(code, '/+(.)', 1))) FILTER (regexp_matches(code, '(?i)^(gender|sex)/+.')) AS sex
FROM events
GROUP BY subject_id

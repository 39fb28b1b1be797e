-- The CDM marks a primary diagnosis by its status or, in older vocabularies, its type. Other positions are unknown.
SELECT
    *,
    CASE
        WHEN try_cast(condition_status_concept_id AS BIGINT) IN (32901, 32902, 32903) THEN 1
        WHEN try_cast(condition_type_concept_id AS BIGINT) IN (
            38000183, 38000184, 38000199, 38000200, -- inpatient claims
            38000215, 38000230, -- outpatient claims
            45756835, 45756843, -- carrier claims
            44786627, 44786628
        ) THEN 1
    END AS position
FROM mapped

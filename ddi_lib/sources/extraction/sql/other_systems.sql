-- Count each concept's records by their codes alone, those of another system, and those whose label names none.
WITH matched AS (
    SELECT concept, records, known.system, known.system <> systems.system AS is_other,
        is_other AND systems.system IN ('icd9', 'icd10', 'ndc')
            AND NOT regexp_full_match(known.system, {recognised}) AS is_unrecognised
    FROM (SELECT DISTINCT concept, id FROM all_hits) JOIN known USING (id) JOIN systems USING (concept)
)
SELECT concept, sum(records), sum(if(is_other, records, 0)), sum(if(is_unrecognised, records, 0)),
    list(DISTINCT system ORDER BY system) FILTER (is_unrecognised)
FROM matched
GROUP BY concept
ORDER BY concept

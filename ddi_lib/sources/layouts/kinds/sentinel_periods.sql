SELECT
    *,
    CASE
        WHEN (upper(trim(MedCov)) = 'Y' AND upper(trim(DrugCov)) = 'Y') IS NOT TRUE
        THEN 'The enrolment lacks medical or drug coverage'
    END AS "ddi:dropped"
FROM mapped

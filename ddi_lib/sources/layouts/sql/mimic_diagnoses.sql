-- Diagnoses are coded after the stay, so they are not known before its end.
SELECT diagnosis.*, admission.dischtime AS time
FROM {mapped} AS diagnosis
LEFT JOIN (SELECT try_cast(hadm_id AS BIGINT) AS id, min(dischtime) AS dischtime FROM {companion} GROUP BY ALL) AS admission
    ON try_cast(diagnosis.hadm_id AS BIGINT) = admission.id

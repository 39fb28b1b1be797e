-- One window for each entry, worked out here and not for every record. `least` passes over a NULL limit.
CREATE OR REPLACE TEMP TABLE windows AS
SELECT
    "ddi:entry" AS entry,
    patient_id,
    index_time,
    index_time + {opens} AS opens,
    least(
        index_time + {closes},
        CASE WHEN {within_period} THEN period_end END,
        overlap_end + {grace},
        CASE WHEN {until_death} THEN "ddi:death_end" END
    ) AS closes
FROM {entries}

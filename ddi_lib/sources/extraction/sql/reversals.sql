-- A reversal cancels the latest fill before it that is of the same code and supply, is not cancelled already, and
-- has not run out. Fills and reversals nest like brackets, so a pair is two neighbours at the same depth.
WITH candidates AS (
    SELECT *, {fault} IS NOT NULL AS is_reversal, {supply} AS supply
    FROM {records}
    WHERE {fault} IS NULL OR {fault} = {reversal}
),
nested AS (
    SELECT *, is_reversal::INTEGER + sum(if(is_reversal, -1, 1)) OVER (
        PARTITION BY patient_id, "match", supply ORDER BY start_time, is_reversal ROWS UNBOUNDED PRECEDING
    ) AS depth, row_number() OVER (
        PARTITION BY patient_id, "match", supply ORDER BY start_time, is_reversal ROWS UNBOUNDED PRECEDING
    ) AS turn
    FROM candidates
    SEMI JOIN (FROM candidates WHERE is_reversal) USING (patient_id, "match")
),
paired AS (
    SELECT *, CASE
        WHEN is_reversal THEN NOT lag(is_reversal) OVER in_turn AND start_time < lag(end_time) OVER in_turn
        ELSE lead(is_reversal) OVER in_turn AND lead(start_time) OVER in_turn < end_time
    END AS is_paired
    FROM nested
    WINDOW in_turn AS (PARTITION BY patient_id, "match", supply, depth ORDER BY turn)
)
SELECT * EXCLUDE (is_reversal, supply, depth, turn, is_paired)
    REPLACE (if(is_paired, {cancelled}, {fault})::TINYINT AS {fault})
FROM paired
UNION ALL BY NAME
SELECT * EXCLUDE (is_reversal, supply)
FROM candidates ANTI JOIN (FROM candidates WHERE is_reversal) USING (patient_id, "match")
UNION ALL BY NAME
FROM {records} WHERE {fault} <> {reversal}

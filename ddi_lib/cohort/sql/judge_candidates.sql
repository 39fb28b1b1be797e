-- Give each candidate the first rule that it fails, numbered as the lines of the attrition table are.
CREATE TEMP TABLE candidates AS
SELECT
    * EXCLUDE (is_clear),
    index_time + {qualifying} AS qualified,
    CASE
        WHEN least({exposure_end}, period_end) < index_time + {min_overlap} THEN 1
        WHEN NOT is_clear THEN 3
        WHEN object_start > index_time - {min_time_on_object} THEN 6
        WHEN {other_side_began_last} THEN 7
    END AS failed
FROM ({candidates});

-- Then apply the rules that look at the patient's other episodes.
WITH bounds AS (
    SELECT
        *,
        rowid AS number,
        object_start - {washout} AS object_washout_start,
        coalesce(precipitant_start, index_time) AS precipitant_began,
        precipitant_began - {precipitant_washout} AS precipitant_washout_start
    FROM candidates
),
others AS (
    SELECT
        number,
        -- Rule 3. Another drug of either side is active in the qualifying time.
        other.role <> candidate.object AND other.role <> {own_role}
            AND other.start_time < qualified AND other.end_time > index_time AS is_rival,
        -- Rule 5. A drug of a side was active in its washout, before this episode or this non-use began.
        {has_washout} AND other.role < 2
            AND other.start_time < object_start AND other.end_time > object_washout_start AS is_recent_object,
        {has_precipitant_washout} AND other.role >= 2
            AND other.start_time < precipitant_began
            AND other.end_time > precipitant_washout_start AS is_recent_precipitant
    FROM bounds AS candidate
    JOIN episodes AS other USING (patient_id)
    WHERE is_rival OR is_recent_object OR is_recent_precipitant
),
first_failed AS (
    SELECT number, min(CASE WHEN is_rival THEN 2 WHEN is_recent_object THEN 4 ELSE 5 END) AS rule FROM others GROUP BY number
)
UPDATE candidates SET failed = least(failed, rule) FROM first_failed WHERE number = candidates.rowid

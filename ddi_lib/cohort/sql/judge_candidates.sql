-- Each candidate with the first rule that it fails, numbered as the lines of the attrition table are.
CREATE TEMP TABLE candidates AS
SELECT
    *,
    CASE
        WHEN least({exposure_end}, period_end) < index_time + {min_overlap} THEN 1
        -- Rule 3. The other drug of either side is active in the qualifying time.
        WHEN EXISTS (
            FROM episodes AS other
            WHERE other.patient_id = candidate.patient_id
                AND other.role IN (1 - candidate.object, {rival_role})
                AND other.start_time < candidate.index_time + {qualifying}
                AND other.end_time > candidate.index_time
        ) THEN 2
        WHEN NOT is_clear THEN 3
        -- Rule 5. Either object-side drug was active in the washout before this episode began.
        WHEN {has_washout} AND EXISTS (
            FROM object_side AS earlier
            WHERE earlier.patient_id = candidate.patient_id
                AND earlier.start_time < candidate.object_start
                AND earlier.end_time > candidate.object_start - {washout}
        ) THEN 4
    END AS failed
FROM ({candidates}) AS candidate

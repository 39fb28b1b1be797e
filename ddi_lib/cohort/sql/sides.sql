-- The roles are 0 the object's comparator, 1 the object, 2 the precipitant's comparator or reference, 3 and up the others.
CREATE TEMP VIEW episodes AS {episodes};

CREATE TEMP VIEW object_side AS SELECT *, role::INTEGER AS exposed FROM episodes WHERE role < 2;
CREATE TEMP VIEW precipitant_side AS SELECT *, role::INTEGER - 2 AS exposed FROM episodes WHERE role >= 2;
CREATE TEMP VIEW periods AS SELECT patient_id, start_time AS period_start, end_time AS period_end {further} FROM {periods};

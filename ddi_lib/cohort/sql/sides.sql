-- Roles: 0 the object's comparator, 1 the object, 2 the precipitant's comparator, 3 the precipitant.
CREATE TEMP TABLE episodes AS {episodes};

CREATE TEMP VIEW object_side AS SELECT *, role::INTEGER AS exposed FROM episodes WHERE role < 2;
CREATE TEMP VIEW precipitant_side AS SELECT *, role::INTEGER - 2 AS exposed FROM episodes WHERE role >= 2;

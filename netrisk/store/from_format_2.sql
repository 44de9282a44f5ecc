-- Format 2 to 3.

-- Earlier models learnt from every asset alike.
ALTER TABLE _members ADD COLUMN estimation_weight DOUBLE;
UPDATE _members SET estimation_weight = 1;

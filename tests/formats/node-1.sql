BEGIN TRANSACTION;
CREATE TABLE already_read (origin TEXT, serial INTEGER, PRIMARY KEY (origin, serial));
CREATE TABLE samples (serial INTEGER PRIMARY KEY AUTOINCREMENT, partition TEXT NOT NULL,
                          key TEXT NOT NULL, value BLOB NOT NULL, published REAL NOT NULL,
                          depth INTEGER NOT NULL, sealed INTEGER NOT NULL);
INSERT INTO "samples" VALUES(1,'map','',X'81A17601',1.7978383072244911194e+09,1,1);
CREATE TABLE schemas (part TEXT PRIMARY KEY, version INTEGER);
INSERT INTO "schemas" VALUES('post',1);
INSERT INTO "schemas" VALUES('topics',1);
CREATE TABLE store (identity TEXT);
INSERT INTO "store" VALUES('0349827029cbc8a497acadf345d0a5a6');
CREATE TABLE unsent (serial INTEGER PRIMARY KEY AUTOINCREMENT, agent TEXT NOT NULL,
                         message BLOB NOT NULL, lifetime REAL NOT NULL);
INSERT INTO "unsent" VALUES(1,'y',X'95A6696E666F726DA67840676F6C6491A179A46B657074C0',2.99999971366999488957e+02);
DELETE FROM "sqlite_sequence";
INSERT INTO "sqlite_sequence" VALUES('unsent',1);
INSERT INTO "sqlite_sequence" VALUES('samples',1);
COMMIT;

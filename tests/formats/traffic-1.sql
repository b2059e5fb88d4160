CREATE TABLE schemas (part TEXT PRIMARY KEY, version INTEGER);
INSERT INTO schemas VALUES('traffic',1);
CREATE TABLE traffic_record (id INTEGER PRIMARY KEY, promised INTEGER, record TEXT);
INSERT INTO traffic_record VALUES(1,3,'{"format":1,"origin":"5d41402abc4b","epoch":2,"revision":57,"acceptors":["ann","bob"],"has_copy":["ann","bob"],"claims":{"ann":{"points":[[0.0,0.0],[1.5,0.0]],"radius":1.0,"modules":["eye"]},"bob":{"points":[[6.0,3.0]],"radius":0.4},"eye":{}}}');

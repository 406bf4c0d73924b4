package sql

import (
	"errors"
	"reflect"
	"regexp"
	"strings"
	"testing"
)

func scope(total bool) Scope {
	fields := []Field{
		{"OBJECTID", Integer}, {"Pop", Integer}, {"Area", Float}, {"Name", Text}, {"GlobalID", GUID}, {"Built", Date}, {"Day", DateOnly},
		{"Opens", TimeOnly}, {"Seen", Timestamp}, {"Shape", Other}, {"Date", Date}, {"Größe", Float}, {"db.Parks.Kind", Text},
		{"Shape.STArea()", Float}, {"st_length(shape)", Float},
	}
	return Scope{Total: total, Find: func(name string) (Field, bool) {
		for _, f := range fields {
			if strings.EqualFold(f.Name, name) {
				return f, true
			}
		}
		return Field{}, false
	}}
}

// accepted holds conditions, and how Total prints those that it changes.
var accepted = [][2]string{
	{"1=1"}, {" ", "1=1"}, {"true", "1 = 1"}, {"objectid=objectid", "OBJECTID = OBJECTID"},
	{"(pop>1) and (name='O''Hare' or not pop!=2)", "Pop > 1 AND (Name = 'O''Hare' OR (NOT (Pop <> 2)))"},
	{"pop=1 or pop=2 and pop=3", "Pop = 1 OR (Pop = 2 AND Pop = 3)"},
	{"\"name\"\n=\tn'東京'", "Name = N'東京'"},
	{"Name = 'a -- b; /* c'"}, {`Name = 'CITY\ana'`},
	{"Pop NOT IN (1,-2,NULL)"}, {"Pop IS NOT NULL AND Shape IS NULL"},
	{"pop not between 1 and 2 and area<.5e1", "(Pop NOT BETWEEN 1 AND 2) AND Area < 5.0"},
	{"LOWER(Name) LIKE 'x%'"}, {"UPPER(Name) NOT LIKE UPPER('%x%')"}, {"GlobalID LIKE 'x%'"}, {"LOWER(Built) LIKE '20%'"},
	{`name like 'a\_!\\b' escape '\'`, `Name LIKE 'a!_!!\b' ESCAPE '!'`}, {"Name LIKE '5$%$$' ESCAPE '$'"},
	{"pop = '12'", "Pop = 12"}, {"GlobalID = '{0A1B2C3D-0000-4000-8000-00000000000F}'"},
	{"built > '2020-1-2'", "Built > TIMESTAMP '2020-01-02 00:00:00'"},
	{"date >= date'2020-01-02'", "Date >= DATE '2020-01-02'"},
	{"built < timestamp '2020-01-02 03:04:05.000'", "Built < TIMESTAMP '2020-01-02 03:04:05'"},
	{"Seen < TIMESTAMP '2020-01-02 03:04:05.12 -08:00'"}, {"Opens < TIME '09:30:00'"},
	{"built > current_date() - 7", "Built > (CURRENT_DATE - 7)"},
	{"Built > (CURRENT_TIMESTAMP - INTERVAL '1 12:30' DAY TO MINUTE)"}, {"Built > (CURRENT_TIMESTAMP - INTERVAL '3' MONTH)"},
	{"((TIMESTAMP '2020-01-01 00:00:00' - Built) / 365.25) >= 1"},
	{"EXTRACT(YEAR FROM Day) = 2020"}, {"CAST(Built AS DATE) = DATE '2020-01-02'"}, {"CAST(Pop AS VARCHAR(20)) LIKE '1%'"},
	{"pop + 2147483000 > 0", "(CAST(Pop AS FLOAT) + 2147483000) > 0"},
	{"1 - -pop - -1 > 2*area", "((1 - (-CAST(Pop AS FLOAT))) - (-1)) > (2 * CAST(Area AS FLOAT))"},
	{"((cast(pop as float) / 250) * 100) >= 1e-7", "((CAST(Pop AS FLOAT) / 250) * 100) >= 0.0000001"},
	{"(CAST(Pop AS FLOAT) / NULLIF(Area, 0)) > 1"}, {"MOD(Pop, 2) = 0"}, {"ROUND(Area, 1) = FLOOR(Größe)"},
	{"CASE WHEN Pop > 1 AND Pop < 5 THEN 'a' ELSE Name END = 'a'"}, {"CASE Pop WHEN 1 THEN 2 WHEN 3 THEN 4 END = 2"},
	{"SUBSTRING(Name FROM 1 FOR 2) = SUBSTRING(db.Parks.Kind, 1, 2)"}, {"POSITION('a' IN Name) > CHAR_LENGTH(TRIM(Name))"},
	{"TRIM(LEADING '0' FROM Name) = TRIM(BOTH FROM Name)"}, {"(Name || 'x') = CONCAT(Name, COALESCE(Name, ''))"},
	{"shape.starea() > ST_LENGTH( shape )", "Shape.STArea() > st_length(shape)"},

	// These would fail for some rows as they are typed.
	{"area/pop>1", "(CAST(Area AS FLOAT) / NULLIF(Pop, 0)) > 1"}, {"100/pop>1", "(100 / NULLIF(Pop, 0)) > 1"},
	{"pop/NULLIF(area,1)>0", "(CAST(Pop AS FLOAT) / NULLIF(NULLIF(Area, 1), 0)) > 0"},
	{"LOG(pop)>0", "LOG(CASE WHEN Pop > 0 THEN Pop END) > 0"}, {"ASIN(area)>0", "ASIN(CASE WHEN Area BETWEEN -1 AND 1 THEN Area END) > 0"},
	{"cast(pop as varchar(10)) LIKE '%12%'", "CAST(CAST(Pop AS VARCHAR(50)) AS VARCHAR(10)) LIKE '%12%'"},
	{"built<='03/24/2021'", "Built <= TIMESTAMP '2021-03-24 00:00:00'"}, {"day='1/2/2021'", "Day = DATE '2021-01-02'"},
	{"built<'3/24/2021 1:05:00 PM'", "Built < TIMESTAMP '2021-03-24 13:05:00'"},
	{"built+1>built", "(CASE WHEN Built <= TIMESTAMP '9999-12-30 23:59:59' THEN Built END + 1) > Built"},
	{"day+1>built", "(CASE WHEN Day <= DATE '9999-12-29' THEN Day END + 1) > Built"},
	{"built-INTERVAL '6' HOUR>built", "(CASE WHEN (Built NOT BETWEEN TIMESTAMP '1753-01-01 00:00:00' AND TIMESTAMP '1753-01-01 06:00:00') AND " +
		"EXTRACT(YEAR FROM Built) > 1 THEN Built END - INTERVAL '6' HOUR) > Built"},

	// A division of integers stays one.
	{"(Pop / 2) = 2"}, {"(Pop / (-2)) = 2"}, {"((EXTRACT(MONTH FROM Built) - 1) / 3) = 2"},
	{"(pop+1)/2=2", "CASE WHEN (1 / 2) = 0 THEN TRUNCATE((CAST(Pop AS FLOAT) + 1) / 2, 0) ELSE (CAST(Pop AS FLOAT) + 1) / 2 END = 2"},
	{"pop/-1=2", "CASE WHEN (1 / 2) = 0 THEN TRUNCATE(CAST(Pop AS FLOAT) / (-1), 0) ELSE CAST(Pop AS FLOAT) / (-1) END = 2"},
	{"(pop+1)/2.0=2", "((CAST(Pop AS FLOAT) + 1) / 2.0) = 2"},
}

func TestWherePrintsAfresh(t *testing.T) {
	for _, c := range accepted {
		want := c[1]
		if want == "" {
			want = c[0]
		}
		if got, err := scope(true).Where(c[0]); got != want {
			t.Errorf("%s\n got %s, %v\nwant %s", c[0], got, err, want)
		}
	}
}

var malformed = map[string]string{
	"pop=1--1": "comments", "pop=1/**/": "comments", "pop=1;": `";" at character 6`, "1=1) OR (1=1": `")"`, "(1=1": "too soon",
	"pop IN (SELECT 1)": `"SELECT"`, "pop IN ()": `")"`, "[pop]=1": `"["`, `"a b"=1`: "double quotes", `"null"=1`: "double quotes",
	"pop=@x": `"@"`, "name=CURRENT_USER": "CURRENT_USER", "sleep(5)=1": "no function", "Secret=1": `no field named "Secret"`,
	"name='a": "closing", `name='a\' OR 1=1`: "backslash", `name='a\''b'`: "backslash", "name='\x00'": "control", "name='\uff07'": "look-alike",
	"name='\xff'": "UTF-8", "pop": "needs a condition", "(pop=1)=1": "needs a value", "pop=1=1": `"="`, "NOT pop": "needs a condition",
	"COUNT(*)>1": "cannot be used", "ABS(1,2)=1": "number of arguments", "pop=1e999": "too large", "pop=0x10": `"x10"`,
	"built=DATE '2021-02-29'": "not valid", "built=TIME '2021-02-01'": "not valid", "built=built-INTERVAL '1'' OR' DAY": "interval",
	"built=built-INTERVAL '1 25' DAY TO HOUR": "interval", "name LIKE 'a!' ESCAPE '!'": "escape character", "name LIKE 'a' ESCAPE ''''": "ESCAPE",
	`name LIKE 'a\\' ESCAPE '\'`: "backslash", "CAST(pop AS xml)=1": `"xml"`,
}

func TestMalformedSQLIsRefused(t *testing.T) {
	for text, want := range malformed {
		if got, err := scope(false).Where(text); err == nil || got != "" || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %q, %v; want an error with %s", text, got, err, want)
		}
	}
}

// The characters are those that ICU's tables of Windows code pages 1250, 1252
// and 1254 turn into an apostrophe or a backslash.
func TestLookAlikesCannotEndAText(t *testing.T) {
	for value, want := range map[string]bool{
		"a\u02b9": false, "a\u02bc": false, "a\u02c8": false, "a\u02d9": false, "a\u2032": false, "a\uff07": false,
		"a\u2216": false, "a\uff3c": false, "a\u2216'b": false, "a\uff3c'b": false,
		"O\u2019Hare": true, "Hawai\u02bbi": true, "a\uff3cb": true,
		"Мар\u02bcяна": true, "Мар\u02bc": false, "р\u02bc OR я": false, "р\u02bcя\u02bcOR": false,
	} {
		_, asClaim := Literal(value, Text)
		_, asFilter := scope(false).Where("name = " + quote(value, false))
		if (asClaim == nil) != want || (asFilter == nil) != want {
			t.Errorf("%+q: as a claim %v, in a filter %v; want accepted = %t", value, asClaim, asFilter, want)
		}
	}
}

var partial = []string{
	"pop=1 AND 1/0=1", "MOD(5,pop)=1", "name=1", "name IN ('a',1)", "pop='a'", "name=pop", "name+1>0",
	"built='soon'", "built=name", "built>5", "globalid='x'", "globalid=name", "opens=built", "shape=shape", "ABS(name)=1",
	"CAST(name AS INT)=1", "CAST(name AS FLOAT)=1", "CAST(name AS DATE)=day", "CAST(area AS SMALLINT)=1", "CAST(area AS REAL)=1",
	"COSH(area)>0", "POWER(area,0.5)>0", "POWER(2,pop)>0", "area*1e300>0", "area*1e-30*1e-30*1e-30*1e-30>0", "ROUND(pop,-9)=0",
	"CASE WHEN pop=1 THEN name ELSE 1 END=1", "CASE name WHEN 1 THEN 1 END=1", "COALESCE(name,1)=1", "NULLIF(name,1)=1",
	"SUBSTRING(name,1,pop)='a'", "SUBSTRING(name,1,-1)='a'", "TRIM(name FROM name)=''", "'a' LIKE name", "name||name||name||name||name=''",
	"built+pop>built", "built+40000>built", "CURRENT_DATE+pop>built", "CURRENT_DATE+3000000>built", "DATE '2020-01-31'+INTERVAL '1' MONTH>built", "built>DATE '1000-01-01'",
	"(FLOOR(pop)+1)/2=1", "CAST(pop+1 AS VARCHAR(20))='1'", "built>'24/03/2021'", "EXTRACT(YEAR FROM name)=1", "EXTRACT(HOUR FROM day)=1",
}

func TestTotalRefusesWhatFailsForSomeRows(t *testing.T) {
	for _, text := range partial {
		if _, err := scope(false).Where(text); err != nil {
			t.Errorf("%s without Total: %v", text, err)
		}
		if got, err := scope(true).Where(text); err == nil || !strings.Contains(err.Error(), "does not allow") {
			t.Errorf("%s: got %q, %v", text, got, err)
		}
	}
}

func TestBounds(t *testing.T) {
	r := strings.Repeat
	for text, want := range map[string]error{
		"pop IN (" + r("1234567,", 20000) + "1)":            nil,
		r("(pop=1) OR ", 5000) + "1=1":                      nil,
		"pop IN (" + r("1,", maxTerms) + "1)":               errTooLong,
		"1=1" + r(" ", maxLength):                           errTooLong,
		r("(", 100000):                                      errTooDeep,
		r("NOT ", 50000):                                    errTooDeep,
		r("- ", 50000):                                      errTooDeep,
		r("ABS(", 50000):                                    errTooDeep,
		r("CASE ", 50000):                                   errTooDeep,
		r("LOG(", 30) + "pop" + r(")", 30) + "=1":           errTooDeep,
		"LOG(LOG(COALESCE(" + r("area, ", 23000) + "1)))=1": errTooLong,
		r("1+", 5000) + "1=1":                               errTooDeep,
	} {
		if _, err := scope(true).Where(text); !errors.Is(err, want) {
			t.Errorf("%.30s: got %v, want %v", text, err, want)
		}
	}
}

func TestListsAndAggregates(t *testing.T) {
	s := scope(false)
	got, err := s.Columns("*, name,,pop*2 as twice, shape.starea(),")
	want := []Column{{SQL: "*", Star: true}, {SQL: "Name", Field: true}, {SQL: "Pop * 2", Alias: "twice"}, {SQL: "Shape.STArea()", Field: true}}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	for _, text := range []string{"name pop", "pop AS 'a'", "pop AS a.b", "pop AS from", "* AS a", "2", "MAX(pop)", "'a,secret,b' AS c", "name DESC"} {
		if got, err := s.Columns(text); err == nil {
			t.Errorf("Columns(%s) = %v", text, got)
		}
	}
	for _, c := range []struct {
		print      func(string) (string, error)
		text, want string
	}{
		{s.OrderBy, "name desc, count(*) asc,floor(pop/10)", "Name DESC,COUNT(*) ASC,FLOOR(Pop / 10)"},
		{s.OrderBy, "3", ""}, {s.OrderBy, "*", ""}, {s.OrderBy, "name AS a", ""},
		{s.Having, "count(*)>1 and avg(pop)<max(area)", "COUNT(*) > 1 AND AVG(Pop) < MAX(Area)"}, {s.Having, "MAX(MIN(pop))>1", ""},
		{s.Expression, "1", "1"}, {s.Expression, "*", "*"}, {s.Expression, "(log(pop) * 0.43)", "LOG(Pop) * 0.43"},
		{s.Expression, "pop=1", ""}, {s.Expression, "pop,area", ""}, {s.Expression, "", ""},
	} {
		if got, err := c.print(c.text); got != c.want || (err != nil) != (c.want == "") {
			t.Errorf("%s: got %q, %v; want %q", c.text, got, err, c.want)
		}
	}
}

func TestLiteral(t *testing.T) {
	for _, c := range []struct{ fieldType, value, want string }{
		{"String", "x' OR '1'='1", "'x'' OR ''1''=''1'"}, {"String", "Łukasz", "N'Łukasz'"},
		{"String", `a\`, ""}, {"String", "ana ", ""}, {"String", "a\n", ""}, {"String", "\xff", ""},
		{"OID", "-7", "-7"}, {"Integer", "007", ""}, {"BigInteger", "1.5", ""}, {"SmallInteger", "1 OR 1=1", ""},
		{"Double", "1.50", "1.5"}, {"Single", "NaN", ""}, {"Double", "0x1p2", ""}, {"Double", "", ""},
		{"GlobalID", "0a1b2c3d-0000-4000-8000-00000000000f", "'{0A1B2C3D-0000-4000-8000-00000000000F}'"}, {"GUID", "{x}", ""},
		{"Date", "86400001", "TIMESTAMP '1970-01-02 00:00:00.001'"}, {"Date", "2020-01-02T03:00:00+02:00", "TIMESTAMP '2020-01-02 01:00:00'"},
		{"DateOnly", "2020-01-02", "DATE '2020-01-02'"}, {"DateOnly", "09:00", ""}, {"TimeOnly", "09:00", "TIME '09:00:00'"},
		{"TimestampOffset", "2020-01-02T03:00:00Z", "TIMESTAMP '2020-01-02 03:00:00 +00:00'"}, {"Blob", "1", ""},
	} {
		if got, err := Literal(c.value, TypeOf("esriFieldType"+c.fieldType)); got != c.want || (err != nil) != (c.want == "") {
			t.Errorf("%s %q: got %q, %v; want %q", c.fieldType, c.value, got, err, c.want)
		}
	}
}

// What is printed parses to itself, and cannot leave the parentheses that it is put in.
func FuzzPrintThenParse(f *testing.F) {
	for _, c := range accepted {
		f.Add(c[0], true)
	}
	for text := range malformed {
		f.Add(text, false)
	}
	for _, text := range append(partial, "name DESC, -pop") {
		f.Add(text, false)
	}
	quoted := regexp.MustCompile(`'[^']*'`)
	f.Fuzz(func(t *testing.T, text string, total bool) {
		s := scope(total)
		if literal, err := Literal(text, Text); err == nil && len(literal) < maxLength {
			if n, err := scope(false).Tree(literal); err != nil || n.Value != text {
				t.Fatalf("%q became %s: %v", text, literal, err)
			}
		}
		for _, reprint := range []func(string) (string, error){s.Where, s.Having, s.Expression, s.OrderBy} {
			once, err := reprint(text)
			if err != nil || once == "" {
				continue
			}
			twice, err := reprint(once)
			if twice != once && !errors.Is(err, errTooDeep) && !errors.Is(err, errTooLong) {
				t.Fatalf("%q became %q, then %q, %v", text, once, twice, err)
			}
			bare, depth := quoted.ReplaceAllString(once, "x"), 0
			for _, r := range bare {
				if depth += strings.Count(string(r), "(") - strings.Count(string(r), ")"); depth < 0 {
					break
				}
			}
			if depth != 0 || strings.ContainsAny(bare, `';"\`) || strings.Contains(bare, "--") || strings.Contains(bare, "/*") || strings.Contains(once, `\'`) {
				t.Fatalf("%q became %q", text, once)
			}
		}
	})
}

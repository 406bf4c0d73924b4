package simulator

import (
	"errors"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis/sql"
)

// evaluate returns an expression's value for a row's attributes, and for the
// group that aggregates cover. A condition is true, false or nil. Only CASE
// leaves any of its parts untried.
func evaluate(n *sql.Node, attributes object, group []Row) (any, error) {
	switch n.Op {
	case "literal":
		return n.Value, nil
	case "field":
		return read(attributes[n.Text], n.Type)
	case "CURRENT_DATE", "CURRENT_TIME", "CURRENT_TIMESTAMP":
		return read(time.Now().UTC(), n.Type)
	case "CASE", "CASE OF":
		return choose(n, attributes, group)
	case "COUNT", "SUM", "AVG", "MIN", "MAX", "STDDEV", "VAR":
		return aggregate(n, group)
	}
	if n.Args == nil {
		return 1.0, nil // the star of COUNT(*)
	}
	args := make([]any, len(n.Args))
	for i, arg := range n.Args {
		v, err := evaluate(arg, attributes, group)
		if err == nil && i > 0 && n.Args[0].Type == sql.GUID && n.Op != "LIKE" && n.Type > sql.Other {
			v, err = read(v, sql.GUID)
		}
		if args[i] = v; err != nil {
			return nil, err
		}
	}
	v, err := apply(n, args)
	if truth, known := v.(bool); known && n.Not {
		v = !truth
	}
	return v, err
}

// decide joins conditions, of which any that equals decisive settles the matter.
func decide(conditions []any, decisive bool) any {
	switch {
	case slices.Contains(conditions, any(decisive)):
		return decisive
	case slices.Contains(conditions, nil):
		return nil
	}
	return !decisive
}

// test applies a comparison. Each character of an operator admits one outcome.
func test(a any, op string, b any) (any, error) {
	if a == nil || b == nil {
		return nil, nil
	}
	order, err := compare(a, b)
	return strings.Contains(op, "<=>"[order+1:order+2]), err
}

func apply(n *sql.Node, args []any) (any, error) {
	switch n.Op {
	case "AND", "OR":
		return decide(args, n.Op == "OR"), nil
	case "IS NULL":
		return args[0] == nil, nil
	case "=", "<>", "<", "<=", ">", ">=":
		return test(args[0], n.Op, args[1])
	case "IN", "BETWEEN":
		for i := 1; i < len(args); i++ {
			op := "="
			if n.Op == "BETWEEN" {
				op = []string{">=", "<="}[i-1]
			}
			var err error
			if args[i], err = test(args[0], op, args[i]); err != nil {
				return nil, err
			}
		}
		return decide(args[1:], n.Op == "IN"), nil
	case "COALESCE":
		return args[max(0, slices.IndexFunc(args, func(v any) bool { return v != nil }))], nil
	case "NULLIF":
		if same, err := test(args[0], "=", args[1]); same == true || err != nil {
			return nil, err
		}
		return args[0], nil
	}
	if slices.Contains(args, nil) {
		return nil, nil
	}
	switch n.Op {
	case "NOT":
		return args[0] == false, nil
	case "LIKE":
		return like(spell(args[0]), spell(args[1]), n.Text), nil
	case "CAST":
		v, err := read(args[0], n.Type)
		if length, sized := strconv.Atoi(strings.Trim(n.Text, "VARCH()")); sized == nil && err == nil {
			text := []rune(spell(v))
			v = string(text[:min(length, len(text))])
		}
		return v, err
	case "EXTRACT":
		v, err := read(args[0], sql.Date)
		at, _ := v.(time.Time)
		parts := map[string]int{"YEAR": at.Year(), "MONTH": int(at.Month()), "DAY": at.Day(), "HOUR": at.Hour(), "MINUTE": at.Minute(), "SECOND": at.Second()}
		return float64(parts[n.Text]), err
	case "UPPER", "LOWER", "TRIM", "SUBSTRING", "CONCAT", "||", "CHAR_LENGTH", "POSITION":
		return applyText(n, args)
	}
	return calculate(n, args)
}

func like(text, pattern, escape string) bool {
	expr, escaped := "(?s)^", false
	for _, r := range pattern {
		switch c := string(r); {
		case !escaped && c == escape:
			escaped = true
		case !escaped && c == "%":
			expr += ".*"
		case !escaped && c == "_":
			expr += "."
		default:
			expr, escaped = expr+regexp.QuoteMeta(c), false
		}
	}
	matched, _ := regexp.MatchString(expr+"$", text) // A pattern too large to compile matches nothing.
	return matched
}

func applyText(n *sql.Node, args []any) (any, error) {
	first, last := spell(args[0]), spell(args[len(args)-1])
	switch n.Op {
	case "UPPER":
		return strings.ToUpper(first), nil
	case "LOWER":
		return strings.ToLower(first), nil
	case "CHAR_LENGTH":
		return float64(len([]rune(first))), nil
	case "POSITION":
		if before, _, found := strings.Cut(last, first); found {
			return float64(len([]rune(before)) + 1), nil
		}
		return 0.0, nil
	case "TRIM":
		if len(args) == 1 {
			first = " "
		}
		if n.Text != "TRAILING" {
			last = strings.TrimLeft(last, first)
		}
		if n.Text != "LEADING" {
			last = strings.TrimRight(last, first)
		}
		return last, nil
	case "SUBSTRING":
		text := []rune(first)
		from, ok := args[1].(float64)
		length, sized := append(args, math.Inf(1))[2].(float64)
		if !ok || !sized || length < 0 {
			return nil, errors.New("invalid length passed to SUBSTRING")
		}
		clamp := func(position float64) int { return int(max(0, min(position-1, float64(len(text))))) }
		return string(text[clamp(from):clamp(from+length)]), nil
	}
	for _, v := range args[1:] {
		first += spell(v)
	}
	return first, nil
}

func calculate(n *sql.Node, args []any) (any, error) {
	const day = 24 * 3600 * 1000
	var operands [2]float64
	for i, v := range args {
		if at, ok := v.(time.Time); ok {
			v = float64(at.UnixMilli()) / day
		}
		v, err := read(v, sql.Float)
		if err != nil {
			return nil, err
		}
		operands[i] = v.(float64)
	}
	a, b := operands[0], operands[1]
	var result float64
	switch n.Op {
	case "+":
		result = a + b
	case "-":
		result = a - b
	case "*":
		result = a * b
	case "/", "MOD":
		if b == 0 {
			return nil, errors.New("divide by zero error encountered")
		}
		if result = a / b; n.Op == "MOD" {
			result = math.Mod(a, b)
		} else if n.Type == sql.Integer { // as in SQL Server and PostgreSQL
			result = math.Trunc(result)
		}
	case "POWER":
		result = math.Pow(a, b)
	case "ROUND":
		result = math.Round(a*math.Pow(10, b)) / math.Pow(10, b)
	case "TRUNCATE":
		result = math.Trunc(a*math.Pow(10, b)) / math.Pow(10, b)
	case "negate":
		result = -a
	case "SIGN":
		result = float64(rank(a, 0.0))
	default:
		result = map[string]func(float64) float64{
			"ABS": math.Abs, "CEILING": math.Ceil, "FLOOR": math.Floor, "LOG": math.Log, "LOG10": math.Log10, "SIN": math.Sin, "COS": math.Cos,
			"TAN": math.Tan, "ASIN": math.Asin, "ACOS": math.Acos, "ATAN": math.Atan, "SINH": math.Sinh, "COSH": math.Cosh, "TANH": math.Tanh,
		}[n.Op](a)
	}
	const lastDay = 2932897 // the end of 9999
	switch {
	case math.IsNaN(result), math.IsInf(result, 0), n.Type == sql.Integer && (result > math.MaxInt32 || result < math.MinInt32), n.Type == sql.Date && result >= lastDay:
		return nil, errors.New("arithmetic overflow or invalid operation")
	case n.Type == sql.Date:
		return read(math.Round(result*day), sql.Date)
	}
	return result, nil
}

func choose(n *sql.Node, attributes object, group []Row) (v any, err error) {
	var operand any
	args := n.Args
	if n.Op == "CASE OF" {
		operand, err = evaluate(args[0], attributes, group)
		args = args[1:]
	}
	for ; len(args) > 1 && err == nil; args = args[2:] {
		if v, err = evaluate(args[0], attributes, group); n.Op == "CASE OF" && err == nil {
			v, err = test(operand, "=", v)
		}
		if v == true && err == nil {
			return evaluate(args[1], attributes, group)
		}
	}
	if len(args) == 0 || err != nil {
		return nil, err
	}
	return evaluate(args[0], attributes, group)
}

func aggregate(n *sql.Node, group []Row) (any, error) {
	var values []any
	var sum, squares float64
	for _, r := range group {
		v, err := evaluate(n.Args[0], r.Attributes, nil)
		if err != nil {
			return nil, err
		}
		if number, _ := v.(float64); v != nil {
			values, sum, squares = append(values, v), sum+number, squares+number*number
		}
	}
	count := float64(len(values))
	variance := max(0, (squares-sum*sum/count)/(count-1))
	switch {
	case n.Op == "COUNT":
		return count, nil
	case count == 0:
		return nil, nil
	case n.Op == "MIN":
		return slices.MinFunc(values, rank), nil
	case n.Op == "MAX":
		return slices.MaxFunc(values, rank), nil
	case n.Op == "SUM":
		return sum, nil
	case n.Op == "AVG":
		return sum / count, nil
	case count == 1:
		return nil, nil
	case n.Op == "VAR":
		return variance, nil
	}
	return math.Sqrt(variance), nil
}

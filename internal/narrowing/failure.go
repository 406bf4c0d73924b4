package narrowing

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"

	"github.com/go-json-experiment/json/jsontext"
)

// isStock reports whether a message is one of ArcGIS's that quote nothing. Clients act
// on some: the Python API asks for smaller pages after the first.
func isStock(message string) bool {
	return slices.Contains([]string{
		"Error performing query operation",
		"Cannot perform query. Invalid query parameters",
		"Unable to perform query. Please check your parameters",
		"Unable to perform query operation",
		"Unable to complete operation",
		"Failed to execute query",
		"Invalid or missing input parameters",
		"Invalid URL",
		"Pagination is not supported",
		"Requested operation is not supported by this service",
		"The requested capability is not supported",
	}, strings.TrimSuffix(message, "."))
}

// stockError returns an error with a code, and with only the stock sentences of theirs.
func stockError(code int, theirs []byte) []byte {
	var envelope struct {
		Error struct {
			Code    int      `json:"code"`
			Message string   `json:"message"`
			Details []string `json:"details"`
		} `json:"error"`
	}
	_ = json.Unmarshal(theirs, &envelope) // what cannot be read is left out
	e := &envelope.Error
	if !isStock(e.Message) {
		e.Message = "ArcGIS could not complete the request."
	}
	e.Code = code
	e.Details = append([]string{}, slices.DeleteFunc(e.Details, func(detail string) bool { return !isStock(detail) })...)
	ours, _ := json.Marshal(envelope) // it holds only text and a number
	return ours
}

// hasError reports whether a JSON object has an error, in any form, before its data.
func hasError(prefix []byte) bool {
	if !bytes.Contains(prefix, []byte(`"error"`)) {
		return false
	}
	d := jsontext.NewDecoder(bytes.NewBuffer(bytes.TrimPrefix(prefix, []byte("\ufeff"))), jsontext.AllowInvalidUTF8(true))
	if first, err := d.ReadToken(); err != nil || first.Kind() != '{' {
		return false
	}
	for {
		name, err := d.ReadToken()
		if err == nil && name.String() == "error" {
			return d.PeekKind() != 'n'
		}
		if err != nil || d.SkipValue() != nil {
			return false
		}
	}
}

// isPBF reports whether an answer starts as a query's protocol buffer does: with its
// result, or with a version and then its result.
func isPBF(prefix []byte) bool {
	const version, result = 0x0a, 0x12
	if len(prefix) > 1 && prefix[0] == version {
		prefix = prefix[min(len(prefix), 2+int(prefix[1])):]
	}
	return len(prefix) > 0 && prefix[0] == result
}

// excerpt returns as much of an error as a line of the log should hold.
func excerpt(prefix []byte) string {
	return strings.ToValidUTF8(string(prefix[:min(len(prefix), 1024)]), "?")
}

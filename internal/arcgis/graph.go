package arcgis

import (
	"bufio"
	"encoding/binary"
	"errors"
	"io"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/request"
)

// maxCypher bounds a graph query's text. Its bind parameters do not count.
const maxCypher = 64 << 10

// cypherClauses write, run a procedure, or read another database or a URL.
const cypherClauses = "CREATE INSERT MERGE SET REMOVE DELETE DROP ALTER FOREACH CALL LOAD USE"

// MayWriteGraph reports whether a call is a knowledge graph's query that is not
// clearly read-only. Esri documents that the service refuses writes; this keeps
// "read" from resting on that alone.
func MayWriteGraph(op Operation, req *request.Request) bool {
	if op.Name != "queryGraph" {
		return false
	}
	if p, sent := req.Params.Get("openCypherQuery"); sent && (p.In == request.InFile || !onlyReads(p.Value)) {
		return true
	}
	return req.XMLRoot() != "" || req.Opaque() && !messageOnlyReads(req.RawBody())
}

// messageOnlyReads checks a Protocol Buffers message, whose field 1 is the query.
// It streams the rest, which may be as large as an upload.
func messageOnlyReads(body io.Reader) bool {
	const varint, fixed64, delimited, fixed32 = 0, 1, 2, 5
	r, found := bufio.NewReader(body), false
	for {
		tag, err := binary.ReadUvarint(r)
		if err != nil {
			return found && errors.Is(err, io.EOF)
		}
		var size uint64
		switch tag & 7 {
		case varint:
			_, err = binary.ReadUvarint(r)
		case delimited:
			size, err = binary.ReadUvarint(r)
		case fixed64:
			size = 8
		case fixed32:
			size = 4
		default:
			return false
		}
		switch {
		case err != nil, tag >= 1<<31, size >= 1<<31: // a decoder may cut either to 32 bits
			return false
		case tag>>3 != 1:
			_, err = r.Discard(int(size))
		case found, tag&7 != delimited, size > maxCypher:
			return false
		default:
			text := make([]byte, size)
			_, err = io.ReadFull(r, text)
			found = onlyReads(string(text))
			if !found {
				return false
			}
		}
		if err != nil {
			return false
		}
	}
}

// onlyReads reports whether openCypher text has none of cypherClauses, and nothing
// that could hide one: a comment, an open quote, or an escape for a character.
func onlyReads(query string) bool {
	if len(query) > maxCypher {
		return false
	}
	query = strings.ToUpper(query)
	if strings.Contains(query, `\U`) {
		return false
	}
	clauses, property := strings.Fields(cypherClauses), -1
	for i := 0; i < len(query); i++ {
		switch c := query[i]; {
		case c == '\'', c == '"', c == '`':
			for i++; i < len(query) && query[i] != c; i++ {
				if query[i] == '\\' {
					if c == '`' {
						return false // only some dialects take it for an escape
					}
					i++
				}
			}
			if i >= len(query) {
				return false
			}
		case c == '\\', strings.HasPrefix(query[i:], "//"), strings.HasPrefix(query[i:], "/*"):
			return false
		case c == ':', c == '$':
			property = i + 1 // a label or a parameter follows
		case isLetter(c), isDigit(c), c == '_':
			start := i
			for i+1 < len(query) && query[i+1] != '-' && isWordByte(query[i+1]) {
				i++
			}
			// A clause may follow a number with no space.
			word, number := query[start:i+1], isDigit(c)
			if slices.ContainsFunc(clauses, func(clause string) bool {
				return word == clause && start != property || number && strings.Contains(word, clause)
			}) {
				return false
			}
			if !number && strings.HasPrefix(query[i+1:], ".") {
				property = i + 2
			}
		}
	}
	return true
}

package request

import (
	"cmp"
	"mime"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// singleByte returns the table of a charset that is not UTF-8, or nil. Browsers
// and Windows take the labels of ASCII and ISO-8859-1 for Windows-1252, which
// differs only where those have no printable character.
func singleByte(charset string) *charmap.Charmap {
	switch strings.ToLower(charset) {
	case "us-ascii", "iso-8859-1", "windows-1252":
		return charmap.Windows1252
	}
	return nil
}

func extendsASCII(charset string) bool {
	return charset == "" || strings.EqualFold(charset, "utf-8") || strings.EqualFold(charset, "utf8") || singleByte(charset) != nil
}

// toUTF8 converts a body's parameters from the charset that it names, and names
// UTF-8 in its place. Rules are written in UTF-8, so under any other label a value
// would mean one thing to the proxy and another to ArcGIS.
func (r *Request) toUTF8(mediaType string, attributes map[string]string, limits Limits) error {
	declared, _ := r.Params.Lookup("_charset_")
	if r.body.kind != multipartBody {
		declared = ""
	} else if singleByte(declared) != nil {
		r.Set("_charset_", "utf-8")
	}
	declared = cmp.Or(declared, attributes["charset"])
	relabel(&r.body.contentType, mediaType, attributes)
	converted := false
	for i := range r.Params.list {
		param, charset := &r.Params.list[i], declared
		if param.In != InBody {
			continue
		}
		if param.part != nil {
			mediaType, attributes, _ := mime.ParseMediaType(param.part.contentType) // it was checked
			charset = cmp.Or(attributes["charset"], charset)
			relabel(&param.part.contentType, mediaType, attributes)
		}
		table := singleByte(charset)
		if table == nil || !strings.ContainsFunc(param.Value, func(c rune) bool { return c >= utf8.RuneSelf }) {
			continue
		}
		if r.body.kind == jsonBody {
			return ambiguous("A JSON body is UTF-8, and cannot name another charset.")
		}
		if err := limits.reserve(false, 3*int64(len(param.Value))); err != nil {
			return err
		}
		text, err := table.NewDecoder().String(param.Value)
		if err != nil {
			return ambiguous("The parameter %q is not text in the charset that the body names.", param.Name)
		}
		param.Value, converted = text, true
	}
	// Two copies of a parameter that had the same bytes may now differ.
	for i := 0; converted && i < len(r.Params.list); i++ {
		param := r.Params.list[i]
		if first, _ := r.Params.Get(param.Name); first.Value != param.Value {
			return ambiguous("The parameter %q is given twice in different charsets.", param.Name)
		}
	}
	return nil
}

func relabel(contentType *string, mediaType string, attributes map[string]string) {
	if singleByte(attributes["charset"]) != nil {
		attributes["charset"] = "utf-8"
		*contentType = mime.FormatMediaType(mediaType, attributes)
	}
}

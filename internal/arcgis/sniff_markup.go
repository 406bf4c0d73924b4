package arcgis

import (
	"bytes"
	"net/http"
	"strconv"
	"strings"

	"golang.org/x/net/html"
)

// barePageText is the most text that a page can have and still be nothing but
// an error message.
const barePageText = 160

// sniffMarkup recognises OGC exception reports and HTML error pages.
func sniffMarkup(header http.Header, body []byte) Failure {
	suspect := mentionsToken(body) || bytes.Contains(body, []byte("ExceptionReport")) || bytes.Contains(body, []byte("REST Framework"))
	if !suspect {
		return Failure{}
	}
	z := html.NewTokenizer(bytes.NewReader(body))
	z.AllowCDATA(true)
	for {
		switch z.Next() {
		case html.ErrorToken:
			return Failure{}
		case html.StartTagToken:
			root, _ := z.TagName()
			if bytes.HasSuffix(root, []byte("exceptionreport")) {
				return readException(z)
			}
			isHTML := string(root) == "html" || strings.HasPrefix(header.Get("Content-Type"), "text/html")
			if !isHTML || isStoredFile(header) {
				return Failure{}
			}
			return readErrorPage(z, string(root))
		default: // the prologue
		}
	}
}

func readException(z *html.Tokenizer) Failure {
	code, said := 0, None
	note := func(text string) {
		if n, err := strconv.Atoi(text); err == nil && code == 0 {
			code = n
		}
		if sentence, _, _ := strings.Cut(text, "."); said == None {
			said = tokenMessage(sentence)
		}
	}
	for z.Next() != html.ErrorToken {
		token := z.Token()
		if token.Type == html.TextToken {
			note(token.Data)
		}
		for _, a := range token.Attr {
			if a.Key == "code" || a.Key == "exceptioncode" {
				note(a.Val)
			}
		}
	}
	return failure(code, said)
}

// readErrorPage accepts ArcGIS Server's own error page, and a page that says
// next to nothing besides a token message. An attachment is neither.
func readErrorPage(z *html.Tokenizer, tag string) Failure {
	var (
		said         FailureKind
		code, length int
		fromServer   bool
		previous     string
	)
	for z.Next() != html.ErrorToken {
		token := z.Token()
		if token.Type == html.StartTagToken {
			tag = token.Data
		}
		text := strings.TrimSpace(token.Data)
		if token.Type != html.TextToken || text == "" || tag == "style" || tag == "script" {
			continue
		}
		length += len(text)
		kind := tokenMessage(text)
		fromServer = fromServer || text == "ArcGIS REST Framework" || kind != None && tag == "title" && strings.HasPrefix(text, "Error")
		if said == None && (fromServer || standsAlone(tag, previous)) {
			said = kind
		}
		if previous == "Code:" {
			code, _ = strconv.Atoi(text) // zero if it is no number
		}
		previous = text
	}
	if said != None && (fromServer || length <= barePageText) || fromServer && code != 0 {
		return failure(code, said)
	}
	return Failure{}
}

// standsAlone reports whether text after the tag is a statement of its own,
// not a cell of data or a phrase within a sentence.
func standsAlone(tag, previous string) bool {
	switch tag {
	case "td", "th", "li", "dd":
		return false
	case "a", "b", "i", "q", "em", "strong", "code", "span":
		return previous == "" || strings.HasPrefix(previous, "Error")
	}
	return true
}

package config

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/textfile"
)

func (v *validator) ipLists(key string, l *IPLists) {
	if l == nil {
		return
	}
	const fix = "list some, or remove the key"
	v.notEmpty(key+".allow", len(l.Allow), fix)
	v.notEmpty(key+".allow_files", len(l.AllowFiles), fix)
	if len(l.Allow)+len(l.Deny)+len(l.AllowFiles)+len(l.DenyFiles) == 0 && !v.faultWithin(key) {
		v.fail(key, "lists nothing; add allow or deny, or remove it")
	}
	l.Allow = append(l.Allow, v.rangeFiles(key+".allow_files", l.AllowFiles)...)
	l.Deny = append(l.Deny, v.rangeFiles(key+".deny_files", l.DenyFiles)...)
	if len(l.AllowFiles) > 0 && len(l.Allow) == 0 && !v.faultWithin(key) {
		v.fail(key+".allow_files", "holds no address, which would allow all of them; fill the file, or remove the key")
	}
}

// rangeFiles reads lists as block-list publishers write them: one address or
// range to a line, with comments after # or ;.
func (v *validator) rangeFiles(key string, names []string) (ranges []netip.Prefix) {
	for i, name := range names {
		names[i] = resolve(v.dir, name)
		if text, ok := v.readFile(item(key, i), names[i]); ok {
			ranges = append(ranges, v.rangeFile(item(key, i), text)...)
		}
	}
	return ranges
}

// rangeFile refuses a file with no address unless it says "none". A download that
// failed must not unblock everyone.
func (v *validator) rangeFile(key, text string) (ranges []netip.Prefix) {
	saysNone := false
	for i, line := range strings.Split(text, "\n") {
		line, _, _ = strings.Cut(line, "#")
		line, comment, _ := strings.Cut(line, ";")
		line = strings.TrimSpace(line)
		if line == "" {
			continue
		}
		if strings.EqualFold(line, none) {
			saysNone = true
			continue
		}
		prefix, err := parsePrefix(line)
		if err != nil {
			message := fmt.Sprintf("line %d of that file %v", i+1, err)
			if odd := oddCharacter(line); odd != "" {
				message += ". It holds " + odd + "; retype it"
			}
			v.fail(key, message)
			return nil
		}
		if listsAddress(comment) {
			v.fail(key, fmt.Sprintf("line %d of that file has an address after a ;, which starts a comment; put each address on a line of its own, or start the comment with #", i+1))
			return nil
		}
		ranges = append(ranges, prefix)
	}
	if len(ranges) == 0 && !saysNone {
		v.fail(key, "holds no address; check whatever writes the file, or write the line `none` in it if it is meant to be empty")
	}
	return ranges
}

// listsAddress reports whether any of a comment's parts starts with an address.
func listsAddress(comment string) bool {
	for part := range strings.SplitSeq(strings.ReplaceAll(comment, ",", ";"), ";") {
		if words := strings.Fields(part); len(words) > 0 {
			if _, err := parsePrefix(words[0]); err == nil {
				return true
			}
		}
	}
	return false
}

// readFile reads a text file that the configuration names at key.
func (v *validator) readFile(key, path string) (string, bool) {
	text, err := textfile.Read(path)
	_, binary := errors.AsType[*textfile.EncodingError](err)
	if cause, ok := errors.AsType[*fs.PathError](err); ok && !binary {
		v.fail(key, fmt.Sprintf("cannot be read (%v); a relative path starts at the configuration's directory", cause.Err))
	} else if err != nil {
		v.fail(key, "is not a text file of a usable size; save it as UTF-8")
	}
	return text, err == nil
}

package importer

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/config"
	"github.com/arcgis-proxy/arcgis-proxy/internal/textfile"
)

var assignment = regexp.MustCompile(`(?m)^[ \t]*(?:export[ \t]+)?(\w+)[ \t]*=.*`)

// WriteEnvFile adds variables to an env file, which it leaves with mode 0600. It
// keeps what the file holds, and changes nothing if that sets one of the
// variables otherwise.
func WriteEnvFile(path string, variables []Variable) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	text, err := readEnvFile(path)
	if err != nil {
		return err
	}
	earlier := map[string]string{} // the last line that sets each name
	for _, m := range assignment.FindAllStringSubmatch(text, -1) {
		earlier[m[1]] = m[0]
	}
	var added strings.Builder
	for _, v := range variables {
		line := v.Name + "=" + quoteEnv(v.Value.Reveal())
		if earlier[v.Name] == "" {
			earlier[v.Name] = line
			added.WriteString(line + "\n")
		} else if earlier[v.Name] != line {
			return fmt.Errorf("%s already sets %s; remove that line, or name another file", path, v.Name)
		}
	}
	return replaceFile(path, text+added.String())
}

// readEnvFile returns whole lines, or none if there is no file.
func readEnvFile(path string) (string, error) {
	switch info, err := os.Lstat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return "", nil
	case err != nil:
		return "", err
	case !info.Mode().IsRegular():
		return "", fmt.Errorf("%s is not a regular file; name a new one", path)
	}
	text, err := textfile.Read(path)
	if err != nil {
		return "", err
	}
	if _, err := config.Environment(path); err != nil {
		return "", fmt.Errorf("%s holds something other than NAME=value lines; name another file", path)
	}
	if text != "" && !strings.HasSuffix(text, "\n") {
		text += "\n"
	}
	return text, nil
}

// quoteEnv prefers single quotes, which a shell reads the same way.
func quoteEnv(value string) string {
	if !strings.ContainsAny(value, "'\r\n") {
		return "'" + value + "'"
	}
	return `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, `$`, `\$`, "\n", `\n`, "\r", `\r`).Replace(value) + `"`
}

// replaceFile writes a new file, so that whoever could open the old one never
// sees the text, and a failure loses nothing.
func replaceFile(path, text string) error {
	f, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*") // mode 0600
	if err != nil {
		return err
	}
	_, err = f.WriteString(text)
	if err = errors.Join(err, f.Sync(), f.Close()); err == nil {
		err = os.Rename(f.Name(), path)
	}
	if err != nil {
		_ = os.Remove(f.Name())
	}
	return err
}

package cli

import (
	"context"
	"flag"
	"fmt"

	"github.com/arcgis-proxy/arcgis-proxy/internal/identity/session"
	"github.com/arcgis-proxy/arcgis-proxy/internal/setting"
)

const keyLines = `sessions:
  partners:
    type: keys
    keys:
      %q: {hash: %q}
`

func makeKey(*flag.FlagSet) action {
	return func(_ context.Context, c console, operands []string) error {
		if !setting.IsName(operands[0]) {
			return usageError("NAME must be " + setting.NameRule)
		}
		key, hash := session.NewKey()
		lines := fmt.Sprintf(keyLines, operands[0], hash)
		if _, err := fmt.Fprintln(c.out, key); err != nil {
			return err
		}
		fmt.Fprint(c.err, "# Give the key to its holder: it cannot be shown again. Add its hash to the\n"+
			"# configuration, and name the session in a guard.\n"+lines)
		return nil
	}
}

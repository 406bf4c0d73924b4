package cli

import (
	"context"
	"errors"
	"flag"
	"io"
	"os"

	"golang.org/x/term"

	"github.com/arcgis-proxy/arcgis-proxy/internal/cli/report"
)

func reportOnLogs(flags *flag.FlagSet) action {
	var o report.Options
	flags.Var((*list)(&o.By), "by", "group by these `NAMES`: visitor, address, route, layer, operation, origin, day (default "+report.DefaultBy+")")
	flags.StringVar(&o.From, "from", "", "start at this `TIME`: a day in UTC, such as 2027-01-31, or an instant, such as 2027-01-31T09:30:00Z")
	flags.StringVar(&o.To, "to", "", "end at this `TIME`; a day is included")
	flags.StringVar(&o.Format, "format", "table", "the `FORMAT`: table (the default), csv, json or html")
	flags.StringVar(&o.Feature, "feature", "", "list the edits of the feature with this `NAME`: ROUTE/LAYER/ID, as in parks/0/123 or gis/Parks/FeatureServer/0/123")

	return func(ctx context.Context, c console, files []string) error {
		r, err := report.New(o)
		if err != nil {
			return usageError(err.Error())
		}
		if len(files) == 0 && isTerminal(os.Stdin) {
			return usageError("name a log file, or pipe a log in")
		}
		if len(files) == 0 {
			files = []string{"-"}
		}
		streams := report.Streams{In: os.Stdin, Out: c.out, Err: c.err}
		if isTerminal(c.err) {
			streams.Progress = c.err
		}
		// Ctrl-C must end the command even while it waits for its input.
		done := make(chan error, 1)
		go func() { done <- r.Run(files, streams) }()
		select {
		case err := <-done:
			return err
		case <-ctx.Done():
			return errors.New("interrupted")
		}
	}
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

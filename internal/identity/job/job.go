// Package job ties an ArcGIS job to the visitor who started it.
//
// ArcGIS sees one login, so it gives a job's inputs and results to anyone who has
// the job's ID. The visitor therefore gets the ID encrypted under their own name.
// It opens for nobody else, on any replica, and nothing is stored.
package job

import (
	"encoding/hex"
	"regexp"
	"slices"
	"strings"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/refusal"
	"github.com/arcgis-proxy/arcgis-proxy/internal/secret/seal"
)

// A visitor's ID is prefix, then ArcGIS's, encrypted for purpose and the owner's
// name, in hexadecimal. Both name the version of the format.
const (
	prefix  = "agj1"
	purpose = "job:v1:"
)

// IDs are the two names of one job. The zero value is no job.
type IDs struct{ ArcGIS, Visitor string }

// Open returns the path at ArcGIS of a call about a job, and the job's IDs. It
// refuses a job that is not owner's. Any other call keeps its path.
func Open(ring *seal.Keyring, owner string, op arcgis.Operation, path []string) ([]string, IDs, error) {
	i := arcgis.JobSegment(op, path)
	if i < 0 {
		return path, IDs{}, nil
	}
	text, ours := strings.CutPrefix(strings.ToLower(path[i]), prefix)
	sealed, _ := hex.DecodeString(text) // what is left of a bad one does not open
	id, err := ring.Open(purpose+owner, sealed)
	if !ours || err != nil {
		return nil, IDs{}, refusal.New(refusal.NoRoute, "You have started no job with this ID.").In(refusal.NotOwner)
	}
	ids := IDs{ArcGIS: string(id), Visitor: prefix + text}
	path = slices.Clone(path)
	path[i] = ids.ArcGIS
	return path, ids, nil
}

// New returns the IDs of a job that owner has just started, if id is not empty.
func New(ring *seal.Keyring, owner, id string) IDs {
	if id == "" {
		return IDs{}
	}
	return IDs{ArcGIS: id, Visitor: prefix + hex.EncodeToString(ring.Seal(purpose+owner, []byte(id)))}
}

// mention matches an ID where a client takes it from: as jobId, or in a URL.
var mention = regexp.MustCompile(`(?i)("jobId"\s*:\s*"|/jobs\\?/)([\w-]+)`)

// ForVisitor returns an answer or a URL with the visitor's ID in place of ArcGIS's.
func (ids IDs) ForVisitor(text []byte) []byte {
	return mention.ReplaceAllFunc(text, func(match []byte) []byte {
		parts := mention.FindSubmatch(match)
		if ids.ArcGIS == "" || !strings.EqualFold(string(parts[2]), ids.ArcGIS) {
			return match
		}
		return slices.Concat(parts[1], []byte(ids.Visitor))
	})
}

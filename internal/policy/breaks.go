package policy

import (
	"cmp"
	"encoding/json"
	"errors"
	"slices"
	"strings"
)

// classBreaksDef is the classificationDef of generateRenderer, without its symbols.
type classBreaksDef struct {
	Type               string   `json:"type"`
	Field              string   `json:"classificationField"`
	Method             string   `json:"classificationMethod,omitempty"`
	BreakCount         *int     `json:"breakCount,omitempty"`
	Interval           *float64 `json:"standardDeviationInterval,omitempty"`
	Normalization      string   `json:"normalizationType,omitempty"`
	NormalizationField string   `json:"normalizationField,omitempty"`
}

// generateRenderer serves class breaks. Refused them, the Maps SDK would classify a
// sample of the rows, and say nothing of it.
func (c *call) generateRenderer() (err error) {
	p := c.params
	if p["classificationDef"], err = c.classBreaks(p["classificationDef"]); err != nil {
		return invalid("classificationDef", err)
	}
	c.addDialect(p)
	p.wantJSON()
	rows, err := c.selectRows("where", c.filter)
	if err != nil {
		return err
	}
	condition, regions := rows.split()
	if len(regions) > 0 { // the operation takes no geometry
		ids, err := c.objectIDs(rows)
		if err != nil {
			return err
		}
		condition = and(condition, in(c.objectID.Name, ids))
	}
	p["where"] = cmp.Or(condition, "1 = 1")
	return nil
}

// classBreaks writes a classificationDef afresh. It refuses what a server might take
// from more than the selected rows: unique values, and a percentage of the total.
func (l *layer) classBreaks(text string) (string, error) {
	var def classBreaksDef
	switch {
	case json.Unmarshal([]byte(text), &def) != nil || !strings.EqualFold(def.Type, "classBreaksDef"):
		return "", errors.New("under this route's policy, it must be JSON of the type classBreaksDef")
	case !slices.Contains([]string{"", "esriNormalizeByField", "esriNormalizeByLog"}, def.Normalization):
		return "", errors.New("under this route's policy, normalizationType must be esriNormalizeByField or esriNormalizeByLog")
	case def.Method != "" && !plainName(def.Method):
		return "", errors.New("classificationMethod must be one word")
	}
	classified, ok := l.field(def.Field)
	if !ok {
		return "", noField(def.Field)
	}
	def.Type, def.Field = "classBreaksDef", classified.Name
	if def.NormalizationField != "" {
		divisor, ok := l.field(def.NormalizationField)
		if !ok {
			return "", noField(def.NormalizationField)
		}
		def.NormalizationField = divisor.Name
	}
	written, err := encode(def)
	return string(written), err
}

package telemetry

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/arcgis-proxy/arcgis-proxy/internal/budget"
)

// State is what is read afresh at each scrape, from the configuration then in
// force. What a reload removes is thus never reported.
type State struct {
	// Budgets are those of whole guards, by name. They are missing while Redis
	// is down.
	Budgets map[string][]budget.Status
}

// Watch adds the metrics of the state that read returns.
func (m *Metrics) Watch(read func() State) {
	gauge := func(name, help string, labels ...string) *prometheus.Desc {
		return prometheus.NewDesc(namespace+"_"+name, help, labels, nil)
	}
	m.registry.MustRegister(&stateCollector{
		read:      read,
		limit:     gauge("budget_limit", "A guard's budget for the period.", "guard", "period", "unit"),
		remaining: gauge("budget_remaining", "What is left of a guard's budget, across all replicas.", "guard", "period", "unit"),
	})
}

type stateCollector struct {
	read             func() State
	limit, remaining *prometheus.Desc
}

// Describe sends nothing, which tells the registry that the series come and go.
func (*stateCollector) Describe(chan<- *prometheus.Desc) {}

func (c *stateCollector) Collect(out chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	state := c.read()
	for guard, list := range state.Budgets {
		for _, b := range list {
			gauge(c.limit, b.Limit, guard, b.Period, b.Unit)
			gauge(c.remaining, b.Remaining, guard, b.Period, b.Unit)
		}
	}
}

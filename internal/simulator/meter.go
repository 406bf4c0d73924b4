package simulator

import (
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync"
)

// Bill is an amount charged, in millionths of an ArcGIS Online credit and in
// millionths of a Location Platform dollar. An account pays in one or the other.
type Bill struct {
	MicroCredits, MicroUSD int64
}

// work is one billable kind of thing that the server does.
type work int

const (
	geocodeShown work = iota
	geocodeStored
	plainRoute
	optimisedRoute
	serviceArea
	facilityRoute
	matrixPair
	vehicleRoute
	demandPoint
	deliveryOrder
	snappedPoint
	enrichedAttribute
	enrichmentReport
	basemapTile
	staticMap
	placesSearch
	placeBasics
	placeAddress
	placeExtras
	placeLocation
	elevationPoint
)

// tariff ignores the free monthly allowances. Work with no published price in
// credits costs none.
func (w work) tariff() Bill {
	return [...]Bill{
		geocodeShown:      {0, 500},
		geocodeStored:     {40_000, 4_000},
		plainRoute:        {5_000, 500},
		optimisedRoute:    {500_000, 50_000},
		serviceArea:       {500_000, 50_000},
		facilityRoute:     {500_000, 50_000},
		matrixPair:        {500, 50},
		vehicleRoute:      {1_000_000, 100_000},
		demandPoint:       {100_000, 10_000},
		deliveryOrder:     {300_000, 25_000},
		snappedPoint:      {0, 4_000},
		enrichedAttribute: {10_000, 1_000},
		enrichmentReport:  {10_000_000, 1_000_000},
		basemapTile:       {0, 150},
		staticMap:         {0, 900},
		placesSearch:      {0, 8_000},
		placeBasics:       {0, 50},
		placeAddress:      {0, 100},
		placeExtras:       {0, 130},
		placeLocation:     {0, 350},
		elevationPoint:    {0, 1_000},
	}[w]
}

type meter struct {
	mu    sync.Mutex
	total Bill
}

// Billed returns the charge for all work done so far. Work counts whether or
// not its answer arrived; a request that was turned down costs nothing.
func (s *Server) Billed() Bill {
	s.meter.mu.Lock()
	defer s.meter.mu.Unlock()
	return s.meter.total
}

func (s *Server) charge(w work, n int) {
	s.meter.mu.Lock()
	defer s.meter.mu.Unlock()
	s.meter.total.MicroCredits += w.tariff().MicroCredits * int64(n)
	s.meter.total.MicroUSD += w.tariff().MicroUSD * int64(n)
}

// operations mounts secured operations below path, under names in any case.
func (s *Server) operations(path string, byName map[string]func(*call)) {
	s.handle(path+"/{operation}", func(c *call) {
		for name, h := range byName {
			if strings.EqualFold(name, c.r.PathValue("operation")) {
				if s.admit(c, RefuseEnvelope) {
					s.serveWithFaults(c, h)
				}
				return
			}
		}
		http.NotFound(c.w, c.r)
	})
}

// arg returns a parameter whatever the case of its name, without outer spaces.
func (c *call) arg(name string) string {
	for _, spelling := range slices.Sorted(maps.Keys(c.params)) {
		if strings.EqualFold(spelling, name) {
			return strings.TrimSpace(c.param(spelling))
		}
	}
	return ""
}

// flag reads a Boolean as generously as any ArcGIS service might.
func (c *call) flag(name string) bool {
	return slices.Contains([]string{"true", "1", "yes", "on"}, strings.ToLower(c.arg(name)))
}

func (c *call) invalid(name string) {
	c.fail(400, "Unable to complete operation.", "'"+name+"' parameter is invalid")
}

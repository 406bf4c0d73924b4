package simulator

import (
	"slices"
	"strings"
)

// Group is one of the portal's groups.
type Group struct {
	ID, Title string
	// AutoJoin lets users add themselves.
	AutoJoin bool
	// Members are users' names.
	Members []string
}

// SetGroups replaces the portal's groups.
func (s *Server) SetGroups(groups ...Group) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.groups = slices.Clone(groups)
}

// describe is about a kilobyte long, as ArcGIS's description of a group is.
func (g Group) describe() object {
	return object{"id": g.ID, "title": g.Title, "autoJoin": g.AutoJoin, "owner": Owner, "orgId": orgID, "description": strings.Repeat("A group. ", 100)}
}

func (s *Server) groupsOf(user string) []object {
	s.mu.Lock()
	defer s.mu.Unlock()
	groups := []object{}
	for _, g := range s.groups {
		if slices.Contains(g.Members, user) {
			groups = append(groups, g.describe())
		}
	}
	return groups
}

func (s *Server) serveGroup(c *call) {
	s.mu.Lock()
	groups := s.groups
	s.mu.Unlock()
	if i := slices.IndexFunc(groups, func(g Group) bool { return g.ID == c.r.PathValue("id") }); i >= 0 {
		c.json(groups[i].describe())
		return
	}
	c.fail(400, "Group does not exist or is inaccessible.")
}

package simulator

import (
	"cmp"
	"slices"
)

// User is a named user.
type User struct {
	Name, Password string
	// OrgID defaults to that of the simulated organisation.
	OrgID string
	// Role defaults to org_user. RoleID is a custom role, which reports Role too.
	Role, RoleID string
}

// Client is a registered app.
type Client struct {
	ID, Secret string
	// RedirectURIs must match exactly.
	RedirectURIs []string
}

// AddRedirectURI registers uri for a client, for addresses that are known only
// after the server has started. It reports whether the client exists.
func (s *Server) AddRedirectURI(clientID, uri string) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	client, ok := s.clients[clientID]
	if ok {
		client.RedirectURIs = append(slices.Clone(client.RedirectURIs), uri)
		s.clients[clientID] = client
	}
	return ok
}

func (s *Server) client(id string) (Client, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	client, ok := s.clients[id]
	return client, ok
}

func (s *Server) user(name string) (User, bool) {
	i := slices.IndexFunc(s.cfg.Users, func(u User) bool { return u.Name == name })
	if i < 0 {
		return User{}, false
	}
	return s.cfg.Users[i], true
}

func (s *Server) knowsPassword(c *call) bool {
	u, ok := s.user(c.param("username"))
	return ok && u.Password == c.param("password")
}

func (s *Server) describeUser(name string) object {
	u, _ := s.user(name)
	v := object{
		"username": name, "fullName": name, "email": name + "@example.com", "role": cmp.Or(u.Role, "org_user"),
		"orgId": cmp.Or(u.OrgID, orgID), "groups": s.groupsOf(name), "privileges": []string{"features:user:edit"},
	}
	if u.RoleID != "" {
		v["roleId"] = u.RoleID
	}
	return v
}

// asCaller makes a portal's description that of the token's user, if it has one.
func (s *Server) asCaller(c *call, portal object) object {
	if c.user != "" {
		user := s.describeUser(c.user)
		portal["user"], portal["id"] = user, user["orgId"]
	}
	return portal
}

func (s *Server) mountUsers() {
	anyUser := func(name string) bool { return name != "" }
	s.restricted(PortalPath+"/community/self", anyUser, func(c *call) { c.json(s.describeUser(c.user)) })
	for _, u := range s.cfg.Users {
		if u.Name != Owner {
			s.restricted(PortalPath+"/community/users/"+u.Name, anyUser, func(c *call) { c.json(s.describeUser(u.Name)) })
		}
	}
	s.secured(PortalPath+"/community/groups/{id}", RefuseEnvelope, s.serveGroup)
	s.mountNotes(NotesPath, anyUser)
	s.mountNotes(PrivatePath, func(name string) bool { return len(s.cfg.Users) > 0 && name == s.cfg.Users[0].Name })
}

// restricted mounts h for the users whom may accepts. An app's token has the user "".
func (s *Server) restricted(pattern string, may func(user string) bool, h func(*call)) {
	s.secured(pattern, RefuseEnvelope, func(c *call) {
		if !may(c.user) {
			c.fail(403, "You do not have permissions to access this resource or perform this operation.")
			return
		}
		h(c)
	})
}

// mountNotes mounts a feature service of three points, which name the caller as their owner.
func (s *Server) mountNotes(path string, may func(user string) bool) {
	fields := []object{
		{"name": "OBJECTID", "alias": "ID", "type": "esriFieldTypeOID"},
		{"name": "owner", "alias": "Owner", "type": "esriFieldTypeString", "length": 128},
	}
	layer := object{
		"currentVersion": version, "id": 0, "name": "Notes", "type": "Feature Layer", "geometryType": "esriGeometryPoint",
		"objectIdField": "OBJECTID", "capabilities": "Query", "supportedQueryFormats": "JSON",
		"maxRecordCount": maxRecordCount, "extent": park().json(wgs84), "fields": fields,
	}
	s.restricted(path, may, func(c *call) {
		c.describe(object{"currentVersion": version, "capabilities": "Query", "layers": []object{layer}, "tables": []object{}})
	})
	s.restricted(path+"/0", may, func(c *call) { c.describe(layer) })
	s.restricted(path+"/0/query", may, func(c *call) {
		var features []object
		for i := range 3 {
			features = append(features, object{
				"attributes": object{"OBJECTID": i + 1, "owner": c.user},
				"geometry":   object{"x": -0.1447 + 0.001*float64(i), "y": 51.504},
			})
		}
		c.json(object{
			"objectIdFieldName": "OBJECTID", "geometryType": "esriGeometryPoint",
			"spatialReference": wgs84.json(), "fields": fields, "features": features,
		})
	})
}

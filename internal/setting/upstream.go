package setting

import (
	"errors"
	"net/url"
	"regexp"

	"github.com/arcgis-proxy/arcgis-proxy/internal/arcgis"
	"github.com/arcgis-proxy/arcgis-proxy/internal/network/loopback"
)

var (
	portalHost = regexp.MustCompile(`^((www|cdn|utility|maps|[^.]+\.maps)\.)?arcgis\.com$`)
	pinnedItem = regexp.MustCompile(`(?i)^/(sharing/rest/content/items|(sharing|usrsvcs)/(servers|appservices))/[^/]+`)
)

// CheckPinned refuses an upstream that spans Esri's customers. Through one,
// a visitor could send the proxy's token to a service of the visitor's own.
func CheckPinned(u *url.URL) error {
	switch organization, hosted := arcgis.HostedOrganization(u.Hostname(), u.Path); {
	case hosted && organization == "":
		return errors.New("is on a host that all ArcGIS Online organisations share; " +
			"include your organisation's ID, as in https://services3.arcgis.com/ORGID/arcgis/rest/services")
	case portalHost.MatchString(u.Hostname()) && !pinnedItem.MatchString(u.Path):
		return errors.New("is on a host that serves every ArcGIS Online organisation's content; " +
			"name one item, as in https://www.arcgis.com/sharing/rest/content/items/ID, or use the service's own URL")
	}
	return nil
}

// IsPortalHost reports whether host serves the portal of ArcGIS Online.
func IsPortalHost(host string) bool { return portalHost.MatchString(host) }

// IsPlainHTTP reports whether calls to u would cross a network unencrypted.
func IsPlainHTTP(u *url.URL) bool { return u.Scheme == "http" && !loopback.Host(u.Hostname()) }

// IsUpstream reports whether text may be a route's upstream under default settings.
func IsUpstream(text string) bool {
	u, err := ParseURL(text)
	return err == nil && !IsPlainHTTP(u) && CheckPinned(u) == nil
}

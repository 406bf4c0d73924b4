package simulator

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"io"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/peterstace/simplefeatures/geom"
)

// Paths of the print service. Like ArcGIS's, it fetches each layer of the map
// itself, with the layer's token, though only from loopback addresses.
const (
	PrintPath     = ServicesPath + "/Utilities/PrintingTools/GPServer"
	PrintTaskPath = PrintPath + "/Export%20Web%20Map%20Task"

	printsPath = "/arcgis/rest/directories/arcgisoutput/Utilities/PrintingTools_GPServer/"
)

type printLayer struct {
	URL, StyleURL, Token string
	CustomParameters     map[string]string
	LayerDefinition      struct{ DefinitionExpression string }
	// These are of a map image layer.
	ID            json.RawMessage
	VisibleLayers []json.Number
	Layers        []printLayer
}

// sublayers returns the parameters of an export that choose and filter its layers.
func (l printLayer) sublayers() url.Values {
	params, defs := url.Values{}, map[string]string{}
	if l.VisibleLayers != nil {
		params.Set("layers", "show:"+cmp.Or(strings.Trim(string(marshal(l.VisibleLayers, "")), "[]\n"), "-1"))
	}
	for _, sublayer := range l.Layers {
		if where := sublayer.LayerDefinition.DefinitionExpression; where != "" {
			defs[string(sublayer.ID)] = where
		}
	}
	if len(defs) > 0 {
		params.Set("layerDefs", string(marshal(defs, "")))
	}
	return params
}

type printMap struct {
	OperationalLayers []printLayer
	BaseMap           struct{ BaseMapLayers []printLayer }
	MapOptions        struct{ Extent json.RawMessage }
	ExportOptions     struct{ OutputSize []int }
}

func (s *Server) mountPrint() {
	var files sync.Map
	s.page(PrintPath, func(*call) object {
		return object{"currentVersion": version, "cimVersion": "3.4.0", "tasks": []string{"Export Web Map Task"}, "executionType": "esriExecutionTypeAsynchronous"}
	})
	s.page(PrintTaskPath, func(*call) object { return object{"name": "ExportWebMap", "parameters": []object{}} })
	s.mountTask(PrintTaskPath, "Output_File", func(c *call) object {
		picture, err := printPicture(c.r.Context(), c.param("Web_Map_as_JSON"))
		if err != nil {
			c.fail(400, "Unable to complete operation.", err.Error())
			return nil
		}
		name := "_ags_" + strings.ToLower(rand.Text()) + ".png"
		files.Store(name, picture)
		return object{"dataType": "GPDataFile", "value": object{"url": c.base + printsPath + name}}
	})
	s.secured(printsPath+"{name}", RefuseEnvelope, func(c *call) {
		file, _ := files.Load(c.r.PathValue("name"))
		if picture, ok := file.([]byte); ok {
			c.content("image/png", picture)
		} else {
			c.html(404, "Error: Not Found", "")
		}
	})
}

// sheet is a print in the making.
type sheet struct {
	*image.RGBA
	extent box
	client *http.Client
}

func printPicture(ctx context.Context, text string) ([]byte, error) {
	var m printMap
	if err := json.Unmarshal([]byte(text), &m); err != nil {
		return nil, fmt.Errorf("invalid Web_Map_as_JSON: %w", err)
	}
	width, height := 800, 600
	if size := m.ExportOptions.OutputSize; len(size) == 2 && min(size[0], size[1]) > 0 && max(size[0], size[1]) <= 2048 {
		width, height = size[0], size[1]
	}
	dialer := &net.Dialer{Control: func(_, address string, _ syscall.RawConn) error {
		if to, err := netip.ParseAddrPort(address); err != nil || !to.Addr().IsLoopback() {
			return errors.New("the simulator fetches from loopback only")
		}
		return nil
	}}
	s := sheet{RGBA: image.NewRGBA(image.Rect(0, 0, width, height)), extent: park()}
	s.client = &http.Client{Transport: &http.Transport{DialContext: dialer.DialContext}, Timeout: time.Minute}
	defer s.client.CloseIdleConnections()
	if extent, ok := parseBox(string(m.MapOptions.Extent), mercator); ok {
		s.extent = extent
	}
	draw.Draw(s, s.Rect, image.White, image.Point{}, draw.Src)
	for _, layer := range slices.Concat(m.BaseMap.BaseMapLayers, m.OperationalLayers) {
		if err := s.drawLayer(ctx, layer); err != nil {
			return nil, fmt.Errorf("failed to create layer from service at %s?token=%s: %w", cmp.Or(layer.URL, layer.StyleURL), layer.Token, err)
		}
	}
	var buf bytes.Buffer
	err := png.Encode(&buf, s)
	return buf.Bytes(), err
}

func (s sheet) drawLayer(ctx context.Context, layer printLayer) error {
	params := url.Values{"f": {"json"}}
	for name, value := range layer.CustomParameters {
		params.Set(name, value)
	}
	if layer.Token != "" {
		params.Set("token", layer.Token)
	}
	if layer.StyleURL != "" {
		return s.drawStyle(ctx, layer.StyleURL+"?"+params.Encode())
	}
	site, _, isService := strings.Cut(layer.URL, "/rest/services/")
	if !isService {
		return nil
	}
	if err := s.fetch(ctx, site+"/rest/info?f=json", nil, new(object)); err != nil {
		return err
	}
	var metadata struct {
		GeometryType string
		DrawingInfo  struct {
			Renderer struct{ Symbol struct{ Color [4]uint8 } }
		}
	}
	if err := s.fetch(ctx, layer.URL+"?"+params.Encode(), nil, &metadata); err != nil {
		return err
	}
	if metadata.GeometryType == "" {
		west, south := mercator.project(s.extent.sw)
		east, north := mercator.project(s.extent.ne)
		params.Set("f", "image")
		params.Set("size", fmt.Sprintf("%d,%d", s.Rect.Dx(), s.Rect.Dy()))
		maps.Copy(params, url.Values{"bbox": {fmt.Sprintf("%f,%f,%f,%f", west, south, east, north)}, "bboxSR": {"102100"}, "imageSR": {"102100"}, "transparent": {"true"}})
		maps.Copy(params, layer.sublayers())
		var picture image.Image
		if err := s.fetch(ctx, layer.URL+"/export?"+params.Encode(), nil, &picture); err != nil {
			return err
		}
		draw.Draw(s, s.Rect, picture, image.Point{}, draw.Over)
		return nil
	}
	maps.Copy(params, url.Values{"where": {cmp.Or(layer.LayerDefinition.DefinitionExpression, "1=1")}, "outSR": {"102100"}})
	return s.drawFeatures(ctx, layer.URL+"/query", params, metadata.GeometryType, metadata.DrawingInfo.Renderer.Symbol.Color)
}

func (s sheet) drawFeatures(ctx context.Context, query string, form url.Values, kind string, rgba [4]uint8) error {
	west, south := mercator.project(s.extent.sw)
	east, north := mercator.project(s.extent.ne)
	out := newCanvas(s.Rect.Dx(), s.Rect.Dy(), geom.NewEnvelope(geom.XY{X: west, Y: south}, geom.XY{X: east, Y: north}), mercator)
	out.RGBA = s.RGBA
	ink := &symbol{Color: &[4]uint8{rgba[0], rgba[1], rgba[2], 255}, Size: 9, Width: 2}
	for offset, more := 0, true; more; {
		var page struct {
			Features              []struct{ Geometry json.RawMessage }
			ExceededTransferLimit bool
		}
		form.Set("resultOffset", fmt.Sprint(offset))
		if err := s.fetch(ctx, query, form, &page); err != nil {
			return err
		}
		for _, f := range page.Features {
			if shape, ok := parseFigure(string(f.Geometry), kind, mercator); ok {
				out.paint(out.pixels(shape.geometry(), mercator), ink)
			}
		}
		offset += len(page.Features)
		more = page.ExceededTransferLimit && len(page.Features) > 0
	}
	return nil
}

// drawStyle fetches a tile of each source by the style's URL as written, and fills
// the sheet with the colour of the style's first layer.
func (s sheet) drawStyle(ctx context.Context, address string) error {
	var style struct {
		Sources map[string]struct{ Tiles []string }
		Layers  []struct{ Paint object }
	}
	if err := s.fetch(ctx, address, nil, &style); err != nil {
		return err
	}
	for _, source := range style.Sources {
		for _, template := range source.Tiles {
			if err := s.fetch(ctx, strings.NewReplacer("{z}", "0", "{y}", "0", "{x}", "0").Replace(template), nil, nil); err != nil {
				return err
			}
		}
	}
	fill := color.RGBA{A: 255}
	if len(style.Layers) == 0 {
		return errors.New("the style has no layers")
	}
	if _, err := fmt.Sscanf(fmt.Sprint(style.Layers[0].Paint["fill-color"]), "#%2x%2x%2x", &fill.R, &fill.G, &fill.B); err != nil {
		return err
	}
	draw.Draw(s, s.Rect, image.NewUniform(fill), image.Point{}, draw.Src)
	return nil
}

// fetch gets a URL, or posts a form to it, and decodes the picture or the JSON
// into result unless that is nil.
func (s sheet) fetch(ctx context.Context, address string, form url.Values, result any) error {
	method := http.MethodGet
	if form != nil {
		method = http.MethodPost
	}
	req, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(form.Encode()))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	resp, err := s.client.Do(req) // Its dialer reaches only loopback.
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(io.LimitReader(resp.Body, maxBodyBytes))
	switch picture, isPicture := result.(*image.Image); {
	case err != nil:
	case resp.StatusCode != http.StatusOK || bytes.HasPrefix(body, []byte(`{"error"`)):
		err = fmt.Errorf("HTTP %d: %.300s", resp.StatusCode, body)
	case isPicture:
		*picture, err = png.Decode(bytes.NewReader(body))
	case result != nil:
		err = json.Unmarshal(body, result)
	}
	return err
}

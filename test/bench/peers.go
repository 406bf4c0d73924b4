package main

import (
	"context"
	"encoding/base64"
	"strings"
)

// Every contender serves these paths.
const (
	services     = "/arcgis/rest/services"
	query        = "/FeatureServer/0/query?f=json&where=1%3D1&outFields=*&outSR=3857"
	smallJSON    = services + "/Small" + query
	mediumJSON   = services + "/Medium" + query
	largeJSON    = services + "/Large" + query
	bulkyJSON    = services + "/Bulky" + query
	billableJSON = services + "/Small/GeocodeServer/findAddressCandidates?f=json&SingleLine=Paris"
	tile         = services + "/Tiles/MapServer/tile/1/0/0"
	download     = services + "/Files/FeatureServer/0/1/attachments/1"
	upload       = services + "/Files/FeatureServer/0/1/addAttachment"
	shortLayer   = services + "/Short/MapServer?f=json"
	longLayer    = services + "/Long/MapServer?f=json"
	zippedLayer  = services + "/Zipped/MapServer?f=json"
)

// fresh returns a query whose answer has new bytes each time, and the same content.
func fresh(path string) string { return strings.Replace(path, "/0/", "/1/", 1) }

const nginxHead = `daemon off; master_process off; pid DIR/PORT.pid; error_log stderr; worker_rlimit_nofile 16384;
events { worker_connections 8192; }
http {
  access_log off; keepalive_requests 100000000; client_max_body_size 0;
  client_body_temp_path DIR; proxy_temp_path DIR; fastcgi_temp_path DIR; uwsgi_temp_path DIR; scgi_temp_path DIR;
`

// areaQuery lists 300 IDs, or gives 2 KB of features once it has read the whole request.
const areaQuery = `if ($arg_returnIdsOnly) { rewrite ^ /IDs break; }
      if ($request_method = POST) { proxy_pass http://unix:DIR/posted.sock; }
      proxy_method GET; proxy_pass_request_body off; proxy_set_header Content-Length ""; client_body_buffer_size 4m;
      if ($request_method = GET) { rewrite ^ /Small break; add_header Content-Encoding gzip; }`

const upstreamConfig = nginxHead + `  open_file_cache max=100; default_type application/json;
  server { listen unix:DIR/posted.sock; root DIR; location / { add_header Content-Encoding gzip; try_files /Small =404; } }
  server {
    listen LISTEN ssl http2 backlog=4096; root DIR;
    ssl_certificate DIR/cert.pem; ssl_certificate_key DIR/key.pem; ssl_protocols TLSv1.3;
    # Only nginx, which cannot proxy over HTTP/2, may use HTTP/1.1.
    set $caller $server_protocol$http_x_nginx;
    if ($caller = HTTP/1.1) { return 505; }
    expires 30s;
    location /sharing/rest/oauth2/token { return 200 '{"access_token":"TOKEN","expires_in":7200}'; }
    # A count shows the filter that arrived.
    if ($arg_returnCountOnly) { return 200 '{"where":"$arg_where"}'; }
    location ~ /Wide/FeatureServer/0$ { try_files /Wide =404; }
    location ~ /Wide/FeatureServer/0/query { return 200 '{"extent":{"xmin":1,"ymin":1,"xmax":2,"ymax":2}}'; }
    location ~ /FeatureServer/0$ { try_files /Layer =404; }
    location ~ /FeatureServer/2$ { try_files /PointLayer =404; }
    location ~ /Zoned/ { ` + areaQuery + ` }
    location ~ /Logged/ { access_log DIR/queries.log; ` + areaQuery + ` }
    location ~ /(Small|Medium|Large)/FeatureServer/1/ {
      sub_filter NONCE $request_id; sub_filter_types *; add_header Content-Encoding gzip; try_files /$1 =404;
    }
    location ~ /(Small|Medium|Large|Bulky|Zipped)/ { add_header Content-Encoding gzip; try_files /$1 =404; }
    location ~ /(Short|Long)/ { try_files /$1 =404; }
    location ~ /Edited/ { return 200 '{"updateResults":[{"objectId":123,"success":true}]}'; }
    location ~ /Batch/ {
      rewrite ^ /Results break; proxy_pass https://LISTEN; proxy_ssl_protocols TLSv1.3; client_body_buffer_size 4m;
      proxy_method GET; proxy_pass_request_body off; proxy_set_header Content-Length "";
    }
    location ~ /Tiles/ { default_type image/png; try_files /Tiles =404; }
    location ~ /attachments/ { default_type application/zip; try_files /Files =404; }
    # Passing the upload on makes nginx read all of it before it answers.
    location ~ /addAttachment { rewrite ^ /added break; proxy_pass https://LISTEN; proxy_ssl_protocols TLSv1.3; }
    location /added { return 200 '{}'; }
  }
}`

// nginxConfig has a place for what else it does, beside forwarding.
const nginxConfig = nginxHead + `  upstream arcgis { server UPSTREAM; keepalive 256; keepalive_requests 100000000; }
  proxy_cache_path DIR/PORT.cache keys_zone=answers:1m; sendfile on; tcp_nopush on;
  server {
    listen LISTEN;
    location / {
      proxy_pass https://arcgis; proxy_http_version 1.1; proxy_ssl_protocols TLSv1.3;
      proxy_max_temp_file_size 0; proxy_buffer_size 64k; proxy_buffers 8 64k;
      proxy_set_header Connection ""; proxy_set_header X-Nginx 1; proxy_set_header X-Esri-Authorization "Bearer TOKEN";
      ALSO
    }
  }
}`

// nginx inflates only for a visitor who takes no gzip, and then sends the body plain.
const (
	nginxScrubs = `proxy_set_header Accept-Encoding gzip; gunzip on; sub_filter TOKEN xxxx; sub_filter_once off; sub_filter_types *;`
	nginxCaches = `proxy_cache answers; open_file_cache max=100; add_header Cache-Status $upstream_cache_status;`
)

const caddyConfig = `{
	admin off
	auto_https off
}
http://LISTEN {
	bind 127.0.0.1
	reverse_proxy https://UPSTREAM {
		header_up X-Esri-Authorization "Bearer TOKEN"
		transport http {
			tls_trusted_ca_certs DIR/cert.pem
			keepalive_idle_conns_per_host 256
		}
	}
}`

func withToken(config string) string {
	return strings.ReplaceAll(config, "TOKEN", base64.RawURLEncoding.EncodeToString(noise(180)))
}

func (b *bench) startNginx(ctx context.Context, also string) (*server, error) {
	return b.start(ctx, proxyCore, withToken(strings.Replace(nginxConfig, "ALSO", also, 1)), "nginx", "-e", "stderr", "-c", "CONFIG")
}

func (b *bench) startPeers(ctx context.Context) (err error) {
	if err := b.writeCertificate(); err != nil {
		return err
	}
	if b.upstream, err = b.start(ctx, loadCore, withToken(upstreamConfig), "nginx", "-e", "stderr", "-c", "CONFIG"); err != nil {
		return err
	}
	if b.nginx, err = b.startNginx(ctx, ""); err != nil {
		return err
	}
	if b.caddy, err = b.start(ctx, proxyCore, withToken(caddyConfig), "caddy", "run", "--adapter", "caddyfile", "--config", "CONFIG"); err != nil {
		return err
	}
	return b.writeBodies()
}

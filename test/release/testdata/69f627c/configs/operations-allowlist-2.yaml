version: 1
routes:
  parcels:
    upstream: https://utility.arcgis.com/usrsvcs/servers/0123456789abcdef0123456789abcdef/rest/services/Parcels/MapServer

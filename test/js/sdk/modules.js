// The parts of the Maps SDK that app.js uses. bundle.js makes one file of them.
export { default as Basemap } from "@arcgis/core/Basemap.js";
export { default as esriConfig } from "@arcgis/core/config.js";
export * as reactiveUtils from "@arcgis/core/core/reactiveUtils.js";
export * as urlUtils from "@arcgis/core/core/urlUtils.js";
export { default as Graphic } from "@arcgis/core/Graphic.js";
export { default as identity } from "@arcgis/core/identity/IdentityManager.js";
export { default as FeatureLayer } from "@arcgis/core/layers/FeatureLayer.js";
export { default as request } from "@arcgis/core/request.js";
export * as print from "@arcgis/core/rest/print.js";
export { default as PrintParameters } from "@arcgis/core/rest/support/PrintParameters.js";
export { default as MapView } from "@arcgis/core/views/MapView.js";
export { default as WebMap } from "@arcgis/core/WebMap.js";
export { default as Popup } from "@arcgis/core/widgets/Popup.js";
export { default as Search } from "@arcgis/core/widgets/Search.js";
export { setAssetPath } from "@esri/calcite-components";

// Few pages need these, so they run only when asked for.
export const loadEditor = () => import("@arcgis/core/widgets/Editor.js");
export const loadFeatureTable = () => import("@arcgis/core/widgets/FeatureTable.js");
export const statistics = {
  classBreaks: () => import("@arcgis/core/smartMapping/statistics/classBreaks.js"),
  histogram: () => import("@arcgis/core/smartMapping/statistics/histogram.js"),
  summaryStatistics: () => import("@arcgis/core/smartMapping/statistics/summaryStatistics.js"),
  uniqueValues: () => import("@arcgis/core/smartMapping/statistics/uniqueValues.js"),
};

<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
{# The Temporal Controller starts on today's date. Outside the data's dates, every line is shown,
   and the dots move as if all trips were on that day. #}
{% set outside = "to_date(@map_start_time) < to_date('%s') or to_date(@map_start_time) > to_date('%s')" % (first, last) %}
{% set start -%}
if({{ outside | safe }}, to_date(@map_start_time) + to_time(to_datetime("start_time")), to_datetime("start_time"))
{%- endset %}
{# Where the trip is at the start of the frame, so that its speeds and stops show. #}
{% set position -%}
with_variable('since', second(@map_start_time - {{ start }}), if(@since >= 0 and @since < "duration_s", with_variable('times', from_json("timestamps"), with_variable('now', @times[0] + @since, with_variable('n', array_length(array_filter(@times, @element <= @now)), if(@n = 0 or @n = array_length(@times), null, with_variable('share', (@now - @times[@n - 1]) / (@times[@n] - @times[@n - 1]), with_variable('a', point_n($geometry, @n), with_variable('b', point_n($geometry, @n + 1), make_point(x(@a) + @share * (x(@b) - x(@a)), y(@a) + @share * (y(@b) - y(@a)))))))))), null))
{%- endset %}
<qgis version="3.22.0" styleCategories="Symbology|Temporal|Rendering" simplifyDrawingHints="0">
  <temporal enabled="1" mode="4" startField="start_time" endField="end_time" startExpression="if({{ outside }}, @map_start_time, to_datetime(start_time))" endExpression="if({{ outside }}, @map_end_time, to_datetime(end_time))" accumulate="0" durationUnit="min" fixedDuration="0"/>
  <renderer-v2 type="singleSymbol">
    <symbols>
      <symbol name="0" type="line" alpha="1" clip_to_extent="0">
        <layer class="SimpleLine" enabled="1" pass="0" locked="0">
          <Option type="Map">
            <Option type="QString" name="line_color" value="213,94,0,90"/>
            <Option type="QString" name="line_width" value="0.3"/>
            <Option type="QString" name="line_width_unit" value="MM"/>
            <Option type="QString" name="capstyle" value="round"/>
            <Option type="QString" name="joinstyle" value="round"/>
          </Option>
        </layer>
        <layer class="GeometryGenerator" enabled="1" pass="1" locked="1">
          <Option type="Map">
            <Option type="QString" name="SymbolType" value="Marker"/>
            <Option type="QString" name="geometryModifier" value="{{ position | forceescape }}"/>
          </Option>
          <symbol name="@0@1" type="marker" alpha="1" clip_to_extent="1">
            <layer class="SimpleMarker" enabled="1" pass="0" locked="0">
              <Option type="Map">
                <Option type="QString" name="color" value="103,0,13,255"/>
                <Option type="QString" name="outline_style" value="no"/>
                <Option type="QString" name="size" value="1.8"/>
              </Option>
            </layer>
          </symbol>
        </layer>
      </symbol>
    </symbols>
  </renderer-v2>
  <layerGeometryType>1</layerGeometryType>
</qgis>

<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
{% macro option(name, value) %}<Option type="QString" name="{{ name }}" value="{{ value }}"/>{% endmacro %}
<qgis version="3.22.0" styleCategories="Symbology">
  <renderer-v2 type="RuleRenderer" symbollevels="1">
    <rules key="root">
      {% for rule in rules %}
      <rule key="rule{{ loop.index0 }}" symbol="{{ loop.index0 }}" filter="{{ rule.condition }}" label="{{ rule.label }}"/>
      {% endfor %}
    </rules>
    <symbols>
      {% for rule in rules %}
      <symbol name="{{ loop.index0 }}" type="{{ 'fill' if layer == 'hexagons' else 'line' }}" alpha="1" clip_to_extent="1">
        <layer class="{{ 'SimpleFill' if layer == 'hexagons' else 'SimpleLine' }}" enabled="1" pass="{{ loop.index0 }}" locked="0">
          <Option type="Map">
            {% if layer == "hexagons" %}
            {{ option("color", rule.colour ~ ",130") }}
            {{ option("style", "solid" if rule.is_reliable else "b_diagonal") }}
            {{ option("outline_color", "150,150,150,255") }}
            {{ option("outline_width", 0.1) }}
            {% else %}
            {{ option("line_color", rule.colour ~ ",255") }}
            {{ option("line_width", rule.width_mm) }}
            {# Each direction of a street lies to its own right. #}
            {{ option("offset", rule.width_mm / 2 + 0.1 if layer in ("streets", "links") else 0) }}
            {{ option("capstyle", "round") }}
            {% endif %}
          </Option>
          {% if layer != "hexagons" and not rule.is_reliable %}
          {# In a small survey nearly all lines are grey, and must still show where the travel is. #}
          <data_defined_properties>
            <Option type="Map">
              <Option type="Map" name="properties">
                <Option type="Map" name="outlineWidth">
                  <Option type="bool" name="active" value="true"/>
                  {{ option("expression", '0.1 + sqrt("%s" / %s)' | format(column, most)) }}
                  <Option type="int" name="type" value="3"/>
                </Option>
              </Option>
              {{ option("type", "collection") }}
            </Option>
          </data_defined_properties>
          {% endif %}
        </layer>
      </symbol>
      {% endfor %}
    </symbols>
  </renderer-v2>
  <layerGeometryType>{{ 2 if layer == "hexagons" else 1 }}</layerGeometryType>
</qgis>

<doxygenlayout version="1.0">
  <!-- A docstring comes whole before the members, and sections have Python's names. -->
  <class>
    <briefdescription visible="yes"/>
    <detaileddescription title="Notes"/>
    <memberdecl>
      <publicstaticattributes title="Attributes"/>
      <properties title="Properties"/>
      <publicmethods title="Methods"/>
    </memberdecl>
    <memberdef>
      <constructors title="The constructor in full"/>
      <functions title="Methods in full"/>
      <properties title="Properties in full"/>
      <variables title="Attributes in full"/>
    </memberdef>
  </class>
  <namespace>
    <briefdescription visible="yes"/>
    <detaileddescription title="Notes"/>
    <memberdecl>
      <nestednamespaces visible="yes" title="Modules"/>
      <classes visible="yes" title="Classes"/>
      <functions title="Functions"/>
      <variables title="Constants"/>
    </memberdecl>
    <memberdef>
      <functions title="Functions in full"/>
      <variables title="Constants in full"/>
    </memberdef>
  </namespace>
</doxygenlayout>
